# How well each method ranks the pairs, with no threshold to choose.
format_version: 1
name: roc
seeds: [0]
replicates: 20
models: 150
focus: adaptive

experiments:
  # The first of the random models of stress.yaml.
  - &roc
    name: random_models
    kind: roc
    protocol: fair
    methods:
      - adaptive
      - two_stage
      - l1_min
      - l1_quadratic
      - kendall_quadratic
      - kliep
      - latent_glasso
      - fused_glasso
      - latent_altgd
      - convex_admm
      - convex_refit
      - relaxed_glasso
      - reweighted_glasso
      - reweighted_quadratic
      - xia_test
      - deconfounded_test
      - xia_test_pca
      - fisher_z

  # With many more samples than these, most methods would rank every pair rightly.
  - &cell
    <<: *roc
    name: other_papers
    designs: [xia, rescaled, power_law]
    cells:
      - {n: [150], d: [30], r: [0, 2]}
    tests: [1]

  - &skewed
    <<: *cell
    name: skewed
    designs: [strong]
    cells:
      - {n: [150], d: [30], r: [1]}
    cases: [clean, lognormal]

  - &heavy {<<: *skewed, name: heavy_tails, designs: [heavy_tails], cases: [clean]}

  # The same rows again, with the preparation that suits them given to every method.
  - {<<: *skewed, name: skewed_ranked, cases: [lognormal], prepare: rank}

  - {<<: *heavy, name: heavy_tails_weighted, prepare: downweight}
