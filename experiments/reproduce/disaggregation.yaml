paper: Tobar et al.
docs: docs/papers/disaggregation.md

experiments:
  disaggregation_grid:
    published: true
    quick: ["grid.weights.n=[9,36]", "grid.dgp.T=[12,60]", "grid.dgp.rho=[0.75]", "grid.dgp.phi=[0.5]"]
  disaggregation_bands:
    published: false
    quick: ["grid.dgp.T=[12]", "grid.dgp.rho=[0.5]", "grid.dgp.phi=[0.25]", "grid.dgp.sigma=[0.1]"]
  disaggregation_optimizer:
    published: false
    quick: ["grid.weights.n=[9]", "grid.dgp.T=[12]", "grid.dgp.rho=[0.75]", "grid.dgp.phi=[0]"]

items:
  - name: Figure 1
    experiment: disaggregation_grid
    output: figures/figure1.png
    note: The lattice. Its caption shows that neighbours are those of a queen.
  - name: Table 1
    experiment: disaggregation_grid
    output: tables/table1.md
    published: [table1]
    claims: [rule_counts]
    note: Counted from the scenarios that ran.
  - name: Figure 2
    experiment: disaggregation_grid
    output: figures/figure2.png
    claims: [stronger_is_better, longer_is_better, longer_is_better_as_stated]
    note: Drawn for both forms of RRMSE. Most of the fall with T comes from the published form's 1/(nT).
  - name: Table 2
    experiment: disaggregation_grid
    output: tables/table2.md
    published: [table2]
    claims:
      - rule_weak_rmse
      - rule_weak_log_rrmse
      - rule_weak_r2
      - rule_weak_mean_rmse
      - rule_weak_mean_log_rrmse
      - rule_weak_chi2
      - rule_strong_rmse
      - rule_strong_r2
      - rule_strong_log_rrmse
      - rmse_rises
      - mape_below_one_percent
    note: The Low and Medium rows reproduce. In the others, exact ML is more accurate than published.
  - name: Figure 3
    experiment: disaggregation_grid
    output: figures/figure3.png
    claims: [r2_high, r2_low]
    note: Bars are 95% Monte Carlo intervals, where the paper draws one standard error.
  - name: Figure 4
    experiment: disaggregation_grid
    output: figures/figure4.png
    claims: [breakdown]
    note: Exact ML does not break down at |rho| = 0.75. A stalled optimiser does (disaggregation_optimizer).
  - name: Figure 5
    experiment: disaggregation_grid
    output: figures/figure5.png
    claims: [breakdown]
    note: As Figure 4, for n = 36, 49 and 64.
  - name: Figure 6
    output: results/applications/spain_gdp/figures/distances.png
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the Gower distances from three indicators.
  - name: Table 3
    output: results/applications/spain_gdp/tables/components.csv
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the principal components.
  - name: Table 4
    output: results/applications/spain_gdp/tables/estimates.csv
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the estimates.
  - name: Table 5
    output: results/applications/spain_gdp/tables/errors.csv
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the errors, where the shares of 2000 beat every fit.
  - name: Figure 7
    output: results/applications/spain_gdp/figures/paths_anchored.png
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the paths of all 17 regions, with bands.
  - name: Figure 8
    output: results/applications/spain_gdp/figures/paths_anchored_paper.png
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the same paths by the paper's method, with its bands.
  - name: Table 6
    output: results/applications/spain_gdp/tables/errors_by_unit.csv
    note: >-
      We lack the authors' data. An illustration on Eurostat's gives
      the errors by region.
