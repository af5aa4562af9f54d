# Every method tuned with the same care, on the paper's models and on harder ones.
# Each method is tuned on five samples a cell, which takes most of the time.
format_version: 1
name: fair
seeds: [0]
replicates: 40
focus: adaptive

# adaptive weights wild rows by itself, so where rows are not normal its strongest rivals get the
# same weights.
own_methods:
  relaxed_weighted: {method: relaxed_glasso, prepare: downweight}
  glasso_weighted: {method: reweighted_glasso, prepare: downweight}
  quadratic_weighted: {method: reweighted_quadratic, prepare: downweight}
labels:
  relaxed_weighted: Relaxed glasso, our weights
  glasso_weighted: Reweighted glasso, our weights
  quadratic_weighted: Reweighted quadratic, our weights

experiments:
  - &fair
    name: main
    protocol: fair
    cells:
      - {n: [200], d: [50], r: [0]}
      - {n: [1000], d: [100], r: [1]}
      - {n: [10000], d: [100], r: [2]}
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
      - fisher_z
      - zero
      - plug_in
      - diagonal
      - oracle
      - efficient

  - <<: *fair
    name: direct
    designs: [dense, sparse_control]
    cells:
      - {n: [5000], d: [30], r: [0]}
      - {n: [10000], d: [30], r: [1]}
      - {n: [20000], d: [30], r: [2]}

  - <<: *fair
    name: convex
    cells:
      - {n: [10000], d: [100], r: [2]}
    methods: [two_stage, convex_admm]

  - &harder
    <<: *fair
    name: strong
    designs: [strong]
    cells:
      - {n: [1000], d: [50], r: [1]}
    tests: [1, 2]

  - {<<: *harder, name: hubs, designs: [hubs]}

  # Every solver is slow on this design, so it has one model.
  - {<<: *harder, name: correlated, designs: [correlated], tests: [1]}

  - {<<: *harder, name: unequal, designs: [unequal]}

  - <<: *harder
    name: few_samples
    cells:
      - {n: [60], d: [100], r: [1]}
    tests: [1]
    allow_not_applicable: true

  - {<<: *harder, name: no_difference, designs: [no_difference]}

  - <<: *harder
    name: heavy_tails
    designs: [heavy_tails]
    methods: &with_weights
      [adaptive, two_stage, l1_min, l1_quadratic, kendall_quadratic, kliep, latent_glasso,
       fused_glasso, latent_altgd, convex_admm, convex_refit, relaxed_glasso, reweighted_glasso,
       reweighted_quadratic, relaxed_weighted, glasso_weighted, quadratic_weighted, xia_test,
       deconfounded_test, fisher_z, zero, plug_in, diagonal, oracle]

  - <<: *fair
    name: other_papers
    designs: [xia, rescaled, power_law]
    cells:
      - {n: [1000], d: [30], r: [1]}
    tests: [1]
    replicates: 20

  - <<: *fair
    name: real_rows
    designs: [planted]
    cells:
      - {n: [1000], d: [20], r: [0]}
    tests: [1]
    replicates: 20
    methods: *with_weights

  - <<: *harder
    name: large
    cells:
      - {n: [600], d: [150], r: [1]}
    tests: [1]
    replicates: 5

  # The cost grows about as d³, so here each method is tuned on one sample.
  - <<: *harder
    name: largest
    cells:
      - {n: [2000], d: [500], r: [1]}
    tests: [1]
    replicates: 5
    tunings: 1
