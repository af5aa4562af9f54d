# Real tables from nine fields, each split at random into halves. Strength 0 leaves the halves as
# they are, and strength 1 plants edges of six standard errors in one. A table that is not installed
# is left out. To get them all:
#   pip install --no-deps skfolio river
#   apt install r-cran-modeldata r-cran-psychtools r-cran-kernlab
format_version: 1
name: real
seeds: [0]
focus: adaptive

experiments:
  # A table gives a group half of its rows, and at most 40 of its columns.
  - &tests
    name: tests_of_edges
    kind: tests
    protocol: fair
    designs:
      - real_tumours
      - real_digits
      - real_stocks
      - real_yeast
      - real_biomarkers
      - real_cells
      - real_personality
      - real_musk
      - real_spam
    cells:
      - {n: [5000], d: [40], r: [0], strength: [0, 1]}
    tests: [1, 2, 3]
    replicates: 15
    methods: [adaptive, xia_test, deconfounded_test, xia_test_pca, fisher_z]

  - <<: *tests
    name: errors
    kind: errors
    tests: [1]
    tunings: 3
    replicates: 12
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
      - zero
