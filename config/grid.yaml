# Rates of convergence across (n, d, r). A covariance costs as little to draw at n = 1e7 as at 1e3.
format_version: 1
name: grid
seeds: [0]
replicates: 12

experiments:
  # The paper's Model 1 against its Models 2, 3 and 4, which are tests 1, 2 and 3.
  - &models
    name: models
    kind: rates
    protocol: fair
    tunings: 3
    cells:
      - {n: &n [1e3, 1e4, 1e5, 1e6, 1e7], d: [20, 40, 80], r: [0, 1, 2]}
    methods:
      - two_stage
      - l1_min
      - l1_quadratic
      - latent_glasso
      - latent_altgd
      - convex_admm
      - fused_glasso
      - adaptive
      - efficient

  # The rivals that do not shrink cost several times as much, so they get one of the three tests.
  - <<: *models
    name: rivals
    tests: [1]
    methods: [relaxed_glasso, reweighted_glasso, reweighted_quadratic, adaptive, efficient]

  # Tuning by the truth tells a method's faults from those of its tuning.
  - <<: *models
    name: by_truth
    criteria: [quadratic, truth]
    cells:
      - {n: *n, d: [40, 80], r: [1, 2]}
    tests: [1]
    methods: [two_stage, latent_glasso, latent_altgd, convex_admm, efficient]

  - <<: *models
    name: as_published
    protocol: published
    cells:
      - {n: *n, d: [80], r: [1]}
    methods: [two_stage, l1_min, l1_quadratic, latent_glasso, latent_altgd, efficient]

  # At d = 40 and the largest n, CVXPY takes two minutes a fit.
  - <<: *models
    name: solvers
    cells:
      - {n: *n, d: [20], r: [0, 1, 2]}
    tests: [1]
    replicates: 6
    methods: [convex_admm, convex_cvxpy]

  # One size at a time. The edges vary with no factors, whose term of the bound would hide theirs.
  - &scaling
    <<: *models
    name: scaling
    designs: [scaling]
    cells:
      - {n: [1e4, 1e5, 1e6, 1e7], d: [40], r: [1], edges: [10], size_ratio: [1]}
      - {n: [1e5], d: [20, 40, 80, 160], r: [1], edges: [10], size_ratio: [1]}
      - {n: [1e5], d: [80], r: [1, 2, 4, 8], edges: [10], size_ratio: [1]}
      - {n: [1e5], d: [80], r: [0], edges: [4, 16, 64], size_ratio: [1]}
      - {n: [1e5], d: [40], r: [1], edges: [10], size_ratio: [0.015625, 0.0625, 0.25, 1]}
    tests: [1]

  - <<: *scaling
    name: recovery
    kind: rank
    cells:
      - {n: [100, 300, 1e3, 3e3, 1e4, 3e4], d: [10, 20, 40, 80], r: [1]}
    replicates: 24
    methods:
      - two_stage
      - l1_min
      - l1_quadratic
      - latent_glasso
      - latent_altgd
      - convex_admm
      - fused_glasso
      - adaptive

  # A factor touches 2, 4, 10 or all 40 of the variables.
  - <<: *scaling
    name: identifiability
    kind: errors
    cells:
      - {n: [1e5], d: [40], r: [1, 2, 4], spread: [0.05, 0.1, 0.25, 1]}

  - <<: *scaling
    name: cost
    cells:
      - {n: [1e4], d: [20, 40, 80, 160, 320], r: [1]}
    tunings: 2
    replicates: 4
    methods:
      - two_stage
      - l1_min
      - l1_quadratic
      - latent_glasso
      - latent_altgd
      - convex_admm
      - convex_cvxpy
      - fused_glasso
      - adaptive
    allow_not_applicable: true

labels:
  spread: Spread of a factor
  edges: Changed pairs
  size_ratio: Size of group Y over that of X

figures:
  - {name: phase-edges, experiment: recovery, kind: heatmap, metric: exact_recovery,
     x: n, y: d, column: method}
  - {name: phase-rank, experiment: recovery, kind: heatmap, metric: rank_correct,
     x: n, y: d, column: method,
     methods: [two_stage, latent_glasso, latent_altgd, convex_admm, fused_glasso, adaptive]}
  - {name: phase-split, experiment: identifiability, kind: heatmap, metric: sparse_error,
     x: spread, y: r, column: method, log: [colour]}
  - {name: growth-seconds, experiment: cost, kind: lines, metric: seconds, x: d, log: [x, y]}
  - {name: growth-memory, experiment: cost, kind: lines, metric: peak_memory_mb, x: d, log: [x, y]}
