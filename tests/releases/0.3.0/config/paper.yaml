# Every simulation of Na, Kolar and Koyejo (2021), at its sizes and with its grids.
format_version: 1
name: paper
seeds: [0]
replicates: 40

experiments:
  - name: main
    cells:
      - {n: [200], d: [50], r: [0]}
      - {n: [1000], d: [100], r: [1]}
      - {n: [10000], d: [100], r: [2]}
    methods: &five [two_stage, l1_min, l1_quadratic, latent_glasso, latent_altgd]

  # These n put sqrt(d log d / n) at eight even steps from 0.4 to 0.09.
  - name: rates
    kind: rates
    cells:
      - {n: &n50 [1223, 1546, 2017, 2741, 3938, 6134, 10847, 24148], d: [50], r: [0]}
      - {n: &n100 [2878, 3640, 4748, 6453, 9272, 14442, 25538, 56854], d: [100], r: [1]}
      - {n: [4697, 5940, 7749, 10532, 15133, 23570, 41680, 92790], d: [150], r: [2]}
    methods: [two_stage]

  - name: rank
    kind: rank
    cells:
      - {n: *n50, d: [50], r: [1]}
      - {n: *n100, d: [100], r: [1]}
    methods: [two_stage]

  - name: convex
    cells:
      - {n: [10000], d: [100], r: [2]}
    methods: [two_stage, convex_admm]

  # Not in the paper: a size at which a general solver can join in.
  - name: convex_small
    cells:
      - {n: [10000], d: [10], r: [1]}
    methods: [two_stage, convex_admm, convex_cvxpy, constrained_cvxpy]

  # Each method runs under those of the criteria that it takes.
  - name: criteria
    kind: criteria
    cells:
      - {n: [200], d: [50], r: [0]}
      - {n: [10000], d: [100], r: [2]}
    methods: [l1_min, l1_quadratic, latent_glasso, latent_altgd]
    criteria: [quadratic, aic_max, aic_frobenius, bic_max, bic_frobenius, max, frobenius, likelihood]

  - name: initialization
    kind: initialization
    cells:
      - {n: [150], d: [100], r: [1, 2]}
    methods: [two_stage, two_stage_random]

  - name: direct
    designs: [dense, sparse_control]
    cells:
      - {n: [5000], d: [30], r: [0]}
      - {n: [10000], d: [30], r: [1]}
      - {n: [20000], d: [30], r: [2]}
    methods: *five
