project:
  type: website
  render: ["**/*.ipynb", "**/*.qmd"]

metadata-files: [nbdev.yml]

format:
  html:
    theme: default
    css: styles.css
    toc: true
    html-math-method: mathml
    code-overflow: scroll
    format-links: false
    grid:
      sidebar-width: 240px
      body-width: 950px
      margin-width: 190px
      gutter-width: 1em

website:
  page-navigation: true
  navbar:
    background: "#24476b"
    foreground: light
    search: true
    collapse-below: md
    left:
      - {text: Guide, href: guide/quick_start.ipynb}
      - {text: Method, href: tools/examples.ipynb}
      - {text: Studies, href: studies/cancer5.ipynb}
      - {text: Reference, href: reference.ipynb}
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Guide
        contents:
          - guide/quick_start.ipynb
          - guide/own_table.ipynb
          - guide/uncertainty.ipynb
          - guide/large_data.ipynb
          - guide/command_line.ipynb
          - limits.qmd
      - section: The method
        contents:
          - tools/examples.ipynb
          - method/symmetrization.ipynb
          - method/univariate_mcd.ipynb
          - method/conditional.ipynb
          - method/cellmcd.ipynb
          - method/w_initialization.ipynb
          - method/imputation.ipynb
          - method/ridge_lts.ipynb
          - method/error_scale.ipynb
          - method/algorithm.ipynb
          - method/estimator.ipynb
          - method/breakdown.ipynb
          - method/power.ipynb
          - departures.qmd
      - section: Beyond the paper
        contents:
          - beyond/bypass.ipynb
          - beyond/reweighting.ipynb
          - beyond/cutoffs.ipynb
          - beyond/adaptive.ipynb
          - beyond/intervals.ipynb
          - beyond/summary.ipynb
          - beyond/large.ipynb
          - beyond/dask.ipynb
      - section: Studies
        contents:
          - studies/cancer5.ipynb
          - studies/cancer27.ipynb
          - studies/scenarios.ipynb
          - studies/simulation.ipynb
          - studies/other_errors.ipynb
          - studies/pairings.ipynb
          - studies/real_data.ipynb
          - studies/coverage.ipynb
          - studies/speed.ipynb
      - reference.ipynb
      - section: Inside
        contents:
          - section: Estimators
            contents:
              - tools/package.ipynb
              - tools/inputs.ipynb
              - tools/columns.ipynb
              - tools/advice.ipynb
              - tools/state.ipynb
              - tools/base.ipynb
              - tools/regressor.ipynb
              - tools/covariance.ipynb
              - tools/transformer.ipynb
              - tools/metrics.ipynb
              - tools/kernels.ipynb
          - section: Plots
            contents:
              - tools/plot.ipynb
              - tools/cellgrid.ipynb
          - section: Files
            contents:
              - tools/reading.ipynb
              - tools/grids.ipynb
              - tools/parsing.ipynb
              - tools/writing.ipynb
              - tools/model_files.ipynb
              - tools/loading.ipynb
              - tools/datasets.ipynb
          - section: The command line
            contents:
              - tools/cli.ipynb
              - tools/console.ipynb
              - tools/sources.ipynb
              - tools/demo.ipynb
              - tools/fit.ipynb
              - tools/results.ipynb
              - tools/report.ipynb
              - tools/predict.ipynb
              - tools/clean.ipynb
              - tools/cleaning.ipynb
              - tools/scales.ipynb
          - section: The studies' tools
            contents:
              - studies/runner.ipynb
              - studies/figures.ipynb
              - studies/benchmarks.ipynb
      - contributing.qmd
      - citing.qmd
