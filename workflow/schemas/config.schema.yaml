$schema: https://json-schema.org/draft/2020-12/schema
description: >-
  A config of the suite, version 1. config/README.md explains the keys. Each other schema in this
  folder describes the key of its name. Names of methods and designs are checked in
  latentdiff_bench/config/validation.py, since a config can add its own. The kinds of experiment,
  with their defaults, are in latentdiff_bench/kinds.py.
type: object
additionalProperties: false
properties:
  format_version: {type: integer, default: 1}
  name: &name
    type: string
    minLength: 1
    maxLength: 100
    pattern: '^[^\x00-\x1f]*$(?!\n)'
    description: Keep a name on one line.
  results_dir:
    type: string
    minLength: 1
    pattern: '^[^{}<\x00-\x1f]*$'
    description: Snakemake gives { } and < a meaning in paths. Choose a folder without them.
  seeds:
    <<: &list {type: array, minItems: 1, uniqueItems: true}
    items: &seed {type: integer, minimum: 0, maximum: 4294967295}
    default: [0]
  replicates:
    <<: &replicates {type: integer, minimum: 1, maximum: 10000}
    default: 40
  models: {<<: *replicates, default: 200}
  own_methods:
    <<: &own
      type: object
      propertyNames: *name
      additionalProperties: &text {type: string, minLength: 1}
      default: {}
    additionalProperties:
      type: [string, object]
      minLength: 1
      additionalProperties: false
      properties:
        file: *text
        method: *text
        parameters:
          type: object
          propertyNames: *name
          additionalProperties: {type: [number, string, boolean]}
        prepare: &prepare {enum: [downweight, rank]}
  own_truths:
    <<: *own
    additionalProperties:
      type: [string, object]
      minLength: 1
      additionalProperties: false
      required: [file]
      properties:
        file: *text
        only: {type: object, additionalProperties: *text}
        n_edges: {type: integer}
        strength: {type: number}
        ridge: {type: number}
        halves: {type: boolean}
        drop: {<<: *list, items: *text}
        keep: {<<: *list, items: *text}
        transpose: {type: boolean}
        sheet: *text
        header_row: {type: integer, minimum: 0}
        encoding: *text
        separator: {type: string, minLength: 1, maxLength: 1}
        decimal: {enum: [".", ","]}
  own_metrics: *own
  extends:
    <<: *list
    items:
      type: [string, object]
      minLength: 1
      additionalProperties: false
      required: [run]
      properties:
        run: *text
        refit: {type: array, items: *text}
        renews: {type: boolean}
  limits:
    type: object
    additionalProperties: false
    properties:
      seconds: &positive {type: number, exclusiveMinimum: 0}
      memory_mb: *positive
    default: {}
  on_error: {enum: [stop, record], default: stop}
  focus: {<<: *list, items: *text}
  labels:
    <<: *own
    additionalProperties:
      <<: *name
      type: [string, object]
      additionalProperties: false
      required: [text, latex]
      properties:
        text: *name
        latex: &latex
          type: string
          minLength: 1
          pattern: '^[^\x00-\x1f]*$(?!\n)'
          description: Keep it on one line and in single quotes, where a backslash stays as it is.
  style: *text
  tables:
    type: array
    maxItems: 200
    default: []
    items:
      type: object
      additionalProperties: false
      required: [name, experiment, metrics]
      properties:
        name: *name
        experiment: *text
        metrics: {<<: *list, items: *text}
        methods: {<<: *list, items: *text}
        columns: *text
        caption: &caption
          type: [string, object]
          minLength: 1
          additionalProperties: false
          required: [text, latex]
          properties:
            text: *text
            latex:
              <<: *latex
              pattern: '^[^\x00-\x09\x0b-\x1f]*$'
              description: Put it in single quotes, where a backslash stays as it is.
  figures:
    type: array
    maxItems: 200
    default: []
    items:
      type: object
      additionalProperties: false
      required: [name, experiment, kind, metric]
      properties:
        name: *name
        experiment: *text
        kind: {enum: [lines, heatmap, dots]}
        metric: *text
        x: *text
        y: *text
        row: *text
        column: *text
        methods: {<<: *list, items: *text}
        log: {type: array, uniqueItems: true, items: {enum: [x, y, colour]}}
        width: {type: number, minimum: 1.5, maximum: 20, description: A width is in inches.}
        caption: *caption
  experiments:
    type: array
    maxItems: 200
    default: []
    items:
      type: object
      additionalProperties: false
      required: [name, methods]
      properties:
        name: *name
        kind: {type: string, default: errors}
        protocol: {enum: [published, fair], default: published}
        designs: {<<: *list, items: {type: string}}
        cells:
          type: array
          minItems: 1
          items:
            type: object
            additionalProperties: {<<: *list, items: {type: [number, string, boolean]}}
            required: [n]
            properties:
              n: {<<: *list, items: {type: integer, minimum: 2, maximum: 1000000000}}
              d: {<<: *list, items: {type: integer, minimum: 4, maximum: 5000}}
              r: {<<: *list, items: {type: integer, minimum: 0}}
        tests: {<<: *list, items: {type: integer, minimum: 1, maximum: 3}}
        methods: {<<: *list, items: {type: string}}
        criteria: {<<: *list, items: {type: string}, default: [quadratic]}
        grids:
          type: object
          default: {}
          additionalProperties:
            type: object
            additionalProperties: {<<: *list, items: {type: number}}
        seeds: {<<: *list, items: *seed}
        replicates: *replicates
        tunings: {type: integer, minimum: 1, maximum: 100}
        truth_seed: *seed
        models: *replicates
        n_per_variable: {type: number, minimum: 0.1, maximum: 1000000}
        most_d: {type: integer, minimum: 15}
        cases:
          <<: *list
          items:
            enum: [clean, dependent, paired, lognormal, lognormal_rank, outliers_rank,
                   missing_use, missing_drop, covariates, serial, baselines,
                   t_rows, wild_rows, wild_cells, reordered, reordered_rank]
        effect: {enum: [precision, partial_correlation]}
        prepare: *prepare
        limits:
          type: object
          additionalProperties: false
          properties: {seconds: *positive, memory_mb: *positive}
        allow_not_applicable: {type: boolean, default: false}
