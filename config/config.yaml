# The quick run: about half a minute on two cores. README.md in this folder explains the keys.
# To stay quick, it tunes on one sample a cell. fair.yaml tunes on five.
format_version: 1
name: quick
seeds: [0]
replicates: 10
focus: adaptive

experiments:
  - name: comparison
    protocol: fair
    tunings: 1
    cells:
      - {n: [2000], d: [30], r: [1]}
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
    methods: [two_stage, l1_min, l1_quadratic, latent_glasso, latent_altgd]

  # sqrt(d log d / n) in four even steps from 0.3 to 0.06.
  - name: convergence
    kind: rates
    protocol: fair
    tunings: 1
    cells:
      - {n: [1134, 2108, 5206, 28343], d: [30], r: [1]}
    tests: [1]
    methods: [adaptive, two_stage, l1_min, l1_quadratic, latent_glasso, latent_altgd, convex_admm,
              efficient]
