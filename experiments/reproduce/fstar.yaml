paper: Otranto and Mucciardi (2017)
docs: docs/papers/fstar.md

experiments:
  fstar_tables1to4: {published: true, quick: [replications=20, "grid.dgp.groups=[2]", "grid.dgp.T=[1000]", "grid.dgp.rho=[0.7]"]}
  fstar_table5: {published: true, quick: [replications=40]}

scored_apart:
  "calibrated method, fitted to these counts": [table1_calibrated, table2_calibrated, table3_calibrated, table4_calibrated]

items:
  - name: Table 1
    experiment: fstar_tables1to4
    output: tables/table1.md
    published: [table1_paper, table1_calibrated]
    claims: [counts_as_written, counts_calibrated, worst_cell_calibrated]
    note: The method as written is only approximate; the calibrated one was fitted to these counts.
  - name: Table 2
    experiment: fstar_tables1to4
    output: tables/table2.md
    published: [table2_paper, table2_calibrated]
    claims: [counts_as_written, counts_calibrated, worst_cell_calibrated]
    note: As for Table 1, with which it shares its rules.
  - name: Figure 1
    experiment: fstar_tables1to4
    output: figures/figure1.png
    claims: [one_group_small_lattice, few_groups, longer_is_better]
    note: Checked against the paper's prose only.
  - name: Figure 2
    experiment: fstar_tables1to4
    output: figures/figure2.png
    claims: [one_group_large_lattice, few_groups, longer_is_better]
    note: Checked against the paper's prose only.
  - name: Table 3
    experiment: fstar_tables1to4
    output: tables/table3.md
    published: [table3_paper, table3_calibrated]
    claims: [wrong_w_calibrated, wrong_w_many_groups]
    note: At 5 x 5 with ρ = 0.7 and five or six groups, we find more groups than the paper.
  - name: Figure 3
    experiment: fstar_tables1to4
    output: figures/figure3.png
    claims: [wrong_w_splits]
    note: Checked against the paper's prose only.
  - name: Table 4
    experiment: fstar_tables1to4
    output: tables/table4.md
    published: [table4_paper, table4_calibrated]
    claims: [rmse_as_written, rmse_calibrated, ratios_calibrated]
    note: This tests the DGP more than the clustering.
  - name: Figure 4
    experiment: fstar_table5
    output: figures/figure4.png
    claims: [true_w, wrong_w]
    note: On a stand-in map, and checked against the paper's prose only.
  - name: Table 5
    experiment: fstar_table5
    output: tables/table5.md
    published: [table5]
    claims: [close, ranking]
    note: On a stand-in map of 12 random points.
  - name: Figure 5
    output: results/applications/us_income_fstar/figures/map.png
    note: &no_data We lack the Caserta birth rates. The same workflow runs on US state incomes, as an illustration.
  - {name: Figure 6, output: results/applications/us_income_fstar/figures/weight_distance.png, note: *no_data}
  - {name: Table 6, output: results/applications/us_income_fstar/tables/agreement.csv, note: *no_data}
  - {name: Table 7, output: results/applications/us_income_fstar/tables/coefficients.csv, note: *no_data}
  - {name: Table 8, output: results/applications/us_income_fstar/tables/forecast_errors.csv, note: *no_data}
