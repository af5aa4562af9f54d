# The quick run: under half a minute on two cores. README.md in this folder explains the keys.
# To stay quick, each experiment has one of the three tests, and one tuning. fair.yaml has five.
format_version: 1
name: quick
seeds: [0]
replicates: 10

experiments:
  # The paper's method and its rivals M1 to M4, on its Models 1 and 2. grid.yaml is the full study.
  - name: convergence
    kind: rates
    protocol: fair
    tunings: 1
    cells:
      - {n: [1e3, 1e4, 1e5], d: [30], r: [1]}
    tests: [1]
    methods: [two_stage, l1_min, l1_quadratic, latent_glasso, latent_altgd, efficient]

  - name: comparison
    protocol: fair
    tunings: 1
    cells:
      - {n: [2000], d: [30], r: [1]}
    tests: [1]
    methods:
      - adaptive
      - two_stage
      - l1_min
      - l1_quadratic
      - latent_glasso
      - latent_altgd
      - convex_admm
      - zero
      - plug_in
      - diagonal
      - oracle

  - name: main
    cells:
      - {n: [200], d: [50], r: [0]}
    tests: [2]
    methods: [two_stage, l1_min, l1_quadratic, latent_glasso, latent_altgd]

tables:
  - {name: errors, experiment: convergence, metrics: [sparse_error, total_error], columns: n}
