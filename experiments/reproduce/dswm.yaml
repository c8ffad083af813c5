paper: Billé, Blasques and Catania (2019)
docs: docs/papers/dswm.md
experiments:
  dswm_mle:
    published: true
    quick: [replications=30, "grid.dgp.rho=[0.7]", "grid.dgp.T=[500]"]
  dswm_filtering:
    published: true
    quick: [replications=10]
items:
  - name: "Table: finite-sample properties of the MLE"
    experiment: dswm_mle
    output: tables/estimates.md
    published: [mle]
    claims: [medians, spreads, sigma_spread]
    note: The design is our inference, chosen to fit this table, with scaling 0 where the slides print 1/2.
  - name: "Figure: finite-sample properties at N = 50"
    experiment: dswm_mle
    output: figures/densities.png
    note: Drawn from its caption, as we have no image to compare with.
  - name: "Figure: filtering properties"
    experiment: dswm_filtering
    output: figures/paths.png
    claims: [tracks, constant]
    note: Drawn from its caption; the study has no published numbers.
  - name: "Figure: filtered gamma for UK house prices"
    output: results/applications/uk_house_prices/figures/gamma.png
    note: An illustration, without the authors' covariates or recession dates.
  - name: "Figure: spatial association for UK house prices"
    output: results/applications/uk_house_prices/figures/association.png
    note: An illustration, from the same fit.
  - name: "Figures: London's links in four periods"
    output: results/applications/uk_house_prices/figures/links_map.png
    note: An illustration; mean gamma rises and falls as the authors' does, but far less.
