name: stored
replicates: 2
own_methods: {trimmed: ../examples/trimmed.py}
own_truths: {spoilt: ../examples/spoilt.py}
own_metrics: {largest: ../examples/largest.py}
focus: [trimmed]
labels: {trimmed: Trimmed inverse, wild: Share of wild rows}
tables:
  - {name: main_result, experiment: outliers, metrics: [sparse_error, largest], caption: Errors.}

experiments:
  - name: outliers
    protocol: fair
    designs: [spoilt]
    cells: [{n: [300], d: [8], r: [0], strength: [0.4], wild: [0, 0.05]}]
    methods: [trimmed, l1_quadratic, zero]
  - name: growing_n
    kind: rates
    cells: [{n: [300, 1000, 3000], d: [6], r: [1]}]
    tests: [3]
    methods: [plug_in, oracle]
  - name: random_models
    kind: stress
    protocol: fair
    seeds: [11]
    models: 1
    methods: [adaptive, l1_quadratic, zero]
  - name: edge_tests
    kind: tests
    protocol: fair
    designs: [strong]
    cells: &strong [{n: [300], d: [10], r: [1]}]
    tests: [1]
    cases: [clean, wild_rows]
    methods: [adaptive, deconfounded_test]
  - name: rankings
    kind: roc
    protocol: fair
    designs: [strong]
    cells: *strong
    tests: [1]
    methods: [trimmed, fisher_z]
