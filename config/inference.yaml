# The tests of edges: realised against nominal false discovery rates, power and coverage.
# It takes about half an hour on two cores.
format_version: 1
name: inference
seeds: [0]
replicates: 30
models: 200
focus: adaptive

# adaptive weights wild rows by itself, so where rows are not normal its rivals get the same weights.
own_methods:
  xia_weighted: {method: xia_test, prepare: downweight}
  deconfounded_weighted: {method: deconfounded_test, prepare: downweight}
labels:
  xia_weighted: Xia test, our weights
  deconfounded_weighted: Deconfounded test, our weights

experiments:
  # With no cells, an experiment runs on the random models of stress.yaml.
  - &tests
    name: random_models
    kind: tests
    protocol: fair
    methods: [adaptive, xia_test, deconfounded_test, xia_test_pca, fisher_z]

  # The first 75 of those models again, with the same rows, and each trouble in turn.
  - <<: *tests
    name: troubles
    models: 75
    methods: [adaptive, xia_test, deconfounded_test]
    cases: [clean, missing_use, missing_drop, covariates, serial, baselines]

  - <<: *tests
    name: tails
    models: 75
    methods: [adaptive, xia_test, deconfounded_test, xia_weighted, deconfounded_weighted]
    cases: [clean, t_rows, wild_rows, wild_cells]

  # Ranks have no units, so these fits compare partial correlations.
  - <<: *tests
    name: ranks
    models: 75
    methods: [adaptive, xia_test, deconfounded_test]
    effect: partial_correlation
    cases: [clean, lognormal_rank, outliers_rank]

  # Each cell with r = 0 has no hidden factors, as the rivals assume.
  - &cell
    <<: *tests
    name: other_papers
    designs: [xia, power_law]
    cells:
      - {n: [400], d: [50], r: [0, 2]}
    tests: [1]

  - &rescaled
    <<: *cell
    name: rescaled
    designs: [rescaled]
    cells:
      - {n: [200], d: [50], r: [0, 2]}

  - {<<: *rescaled, name: rescaled_partial, effect: partial_correlation}

  - <<: *cell
    name: real_rows
    designs: [planted]
    cells:
      - {n: [500], d: [30], r: [0]}
    methods: &with_weights [adaptive, xia_test, deconfounded_test, xia_test_pca, fisher_z,
                            xia_weighted, deconfounded_weighted]

  # With no true edge, a replicate's false share is 0 or 1, so these need more replicates.
  - <<: *cell
    name: nulls
    designs: [no_difference]
    cells:
      - {n: [300], d: [30], r: [0, 2]}
    replicates: 70

  - <<: *cell
    name: null_tails
    designs: [no_difference]
    cells:
      - {n: [500], d: [40], r: [0]}
    cases: [t_rows, wild_rows, wild_cells]
    replicates: 60
    methods: *with_weights

  - <<: *cell
    name: few_variables
    designs: [strong, no_difference]
    cells:
      - {n: [200], d: [10], r: [0, 1, 2]}
    replicates: 40

  - &strong
    <<: *cell
    name: subjects
    designs: [strong]
    cells:
      - {n: [400], d: [30], r: [1]}
    cases: [clean, dependent, paired]

  - {<<: *strong, name: heavy_tails, designs: [heavy_tails], cases: [clean], methods: *with_weights}

  - {<<: *strong, name: unequal, designs: [unequal], cases: [clean]}

  - <<: *cell
    name: few_samples
    designs: [strong]
    cells:
      - {n: [80], d: [100], r: [0, 1]}
    replicates: 20

  # The random models with up to 40 variables, as the samples grow.
  - &many
    <<: *tests
    name: hundred_rows_a_variable
    models: 150
    most_d: 40
    n_per_variable: 100
    methods: [adaptive, deconfounded_test]

  - {<<: *many, name: thousand_rows_a_variable, n_per_variable: 1000}

  - {<<: *many, name: ten_thousand_rows_a_variable, n_per_variable: 10000}

  # The overall test, in small, lopsided and long-tailed groups. A level of 0.001 needs many samples.
  - <<: *cell
    name: small_groups
    designs: [no_difference]
    cells:
      - {n: [10, 18], d: [12], r: [0]}
      - {n: [1000], d: [12], r: [0], size_ratio: [0.012, 0.025]}
    cases: [clean, t_rows, lognormal]
    replicates: 300
    methods: [adaptive, xia_test]

  - <<: *tests
    name: reordering
    models: 60
    cases: [reordered]
    methods: [adaptive, deconfounded_test]

  - <<: *cell
    name: reordering_collinear
    designs: [correlated]
    cells:
      - {n: [300], d: [30], r: [0, 1]}
    effect: partial_correlation
    cases: [reordered_rank]
    replicates: 15
    methods: [adaptive, deconfounded_test]

  - <<: *cell
    name: reordering_real_rows
    designs: [planted]
    cells:
      - {n: [500], d: [30], r: [0]}
    cases: [reordered]
    replicates: 15
    methods: [adaptive, deconfounded_test]
