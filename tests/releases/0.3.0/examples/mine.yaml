# mine.yaml
name: mine
replicates: 10
own_methods: {trimmed: trimmed.py}
own_truths: {spoilt: spoilt.py}
labels: {trimmed: Trimmed inverse, wild: Share of wild rows}

experiments:
  - name: outliers
    protocol: fair
    designs: [spoilt]
    cells:
      - {n: [500], d: [12], r: [0], strength: [0.4], wild: [0, 0.02, 0.05]}
    methods: [trimmed, l1_quadratic, kendall_quadratic]

tables:
  - name: main_result
    experiment: outliers
    metrics: [sparse_error, f1]
    caption: Error and recovery of edges as the share of wild rows grows.
