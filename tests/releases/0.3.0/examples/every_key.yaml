# No example of the manual: it gathers every key, design, case and tuned parameter that 0.3.0 added.
# The real tables are in config/real.yaml.
format_version: 1
name: every_key
own_methods: {trimmed: trimmed.py}
own_metrics: {largest: largest.py}
own_truths:
  spoilt: spoilt.py
  halves: {file: data.csv, drop: [age, diagnosis], halves: true, n_edges: 0}
limits: {seconds: 60, memory_mb: 4000}
on_error: record
focus: [trimmed, kliep]
labels: {trimmed: Trimmed, largest: Largest error, swept: A sweep, spoilt: Spoilt, wild: Wild, n: Rows}
tables:
  - {name: main, experiment: swept, metrics: [largest, f1], methods: [trimmed], caption: A caption.}

experiments:
  - name: swept
    designs: [spoilt, strong]
    cells: [{n: [200], d: [10], r: [1], strength: [0.2, 0.4], size_ratio: [0.5], wild: [0.1]}]
    limits: {seconds: 10, memory_mb: 2000}
    methods: [trimmed, kendall_quadratic, kliep, convex_refit]
    grids:
      kendall_quadratic: {penalty: [1], penalize_diagonal: [1]}
      kliep: {penalty: [1], penalize_diagonal: [1]}
      convex_refit: {sparse_penalty: [1], rank_penalty: [1], penalize_diagonal: [1]}
  - {name: halves, designs: [halves], cells: [{n: [20]}], methods: [zero]}
  - name: cases
    kind: roc
    models: 1
    cases: [lognormal, t_rows, wild_rows, wild_cells]
    methods: [deconfounded_test, fisher_z]

speed: {against: 46c8b4f, largest: 100}
calibration: {replicates: 2, permutations: 19}
