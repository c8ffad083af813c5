paper: Sant'Anna and Zhao (2020)
classic: true
docs: docs/classics.md
source: >-
  The numbers are a second-hand copy, from a conversion to text of arXiv:1812.01723v3. We run the
  paper's 10,000 replications.
experiments:
  santanna2020:
    published: true
    quick: [replications=20]
items:
  - name: Table 1
    experiment: santanna2020
    output: tables/table1.md
    published: [table1]
    claims: [doubly_robust, improved]
    note: The fourth covariate uses X1 + X4, as public code for this design does, where the text has X2 + X4.
