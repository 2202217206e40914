project:
  type: website
  render: ["**/*.ipynb", "**/*.qmd"]

metadata-files: [nbdev.yml]
bibliography: references.bib
filters: [{path: site.lua, at: post-quarto}]  # Quarto's own filters would drop the tables' attributes

format:
  html:
    theme: default
    css: styles.css
    toc: true
    html-math-method: mathml
    code-overflow: scroll
    format-links: false
    lightbox: true
    grid:
      sidebar-width: 205px
      body-width: 950px
      margin-width: 160px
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
      - {text: Method, href: examples.ipynb}
      - {text: Studies, href: studies/cancer5.ipynb}
      - {text: Reference, href: reference/index.ipynb}
      - {text: Glossary, href: about/glossary.qmd}
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Guide
        contents:
          - guide/quick_start.ipynb
          - guide/own_table.ipynb
          - guide/checking.ipynb
          - guide/any_model.ipynb
          - guide/repairing.ipynb
          - guide/from_statsmodels.ipynb
          - guide/uncertainty.ipynb
          - guide/warnings.ipynb
          - guide/wide_tables.ipynb
          - guide/large_data.ipynb
          - guide/command_line.ipynb
          - guide/your_files.ipynb
          - guide/limits.qmd
      - section: The method
        contents:
          - examples.ipynb
          - about/earlier_methods.qmd
          - method/symmetrization.ipynb
          - method/univariate_mcd.ipynb
          - method/conditional.ipynb
          - method/cellmcd.ipynb
          - method/w_initialization.ipynb
          - method/imputation.ipynb
          - method/ridge_lts.ipynb
          - method/error_scale.ipynb
          - method/steps.ipynb
          - estimators/cell_lts.ipynb
          - method/breakdown.ipynb
          - method/power.ipynb
          - about/departures.qmd
      - section: Beyond the paper
        contents:
          - cleaners/profile.ipynb
          - cleaners/discrete.ipynb
          - regression/losses.ipynb
          - regression/solver.ipynb
          - cleaners/cutoffs.ipynb
          - regression/adaptive.ipynb
          - estimators/adaptive_lts.ipynb
          - regression/intervals.ipynb
          - regression/spread.ipynb
          - regression/unseen.ipynb
          - regression/bootstrap.ipynb
          - estimators/summary.ipynb
          - estimators/inference.ipynb
          - estimators/sandwich.ipynb
          - cleaners/matching.ipynb
          - tables/draws.ipynb
          - estimators/pooling.ipynb
          - tables/weights.ipynb
          - tables/formulas.ipynb
          - regression/terms.ipynb
          - regression/many_rows.ipynb
          - tables/dask.ipynb
      - section: Checking a fit
        contents:
          - tables/review.ipynb
          - regression/harm.ipynb
          - tables/relations.ipynb
          - tables/missing_codes.ipynb
          - tables/new_rows.ipynb
      - section: Repairing cells
        contents:
          - cleaners/errors/kinds.ipynb
          - cleaners/errors/margins.ipynb
          - cleaners/errors/codes.ipynb
          - cleaners/errors/true_values.ipynb
          - cleaners/errors/transformation.ipynb
          - cleaners/errors/moments.ipynb
          - cleaners/errors/student.ipynb
          - cleaners/errors/explanations.ipynb
          - cleaners/errors/mates.ipynb
          - cleaners/errors/mixture.ipynb
          - cleaners/errors/identities.ipynb
          - cleaners/errors/mending.ipynb
          - cleaners/errors/repairs.ipynb
          - cleaners/errors/evidence.ipynb
          - cleaners/errors/learning.ipynb
          - regression/repair.ipynb
          - regression/two_fits.ipynb
          - tables/rules.ipynb
          - tables/questions.ipynb
          - tables/answers.ipynb
          - tables/conditions.ipynb
          - tables/declared.ipynb
          - tables/localization.ipynb
          - tables/outcomes.ipynb
          - tables/knowledge.ipynb
          - tables/batches.ipynb
          - estimators/repair_lts.ipynb
          - estimators/cell_repair.ipynb
          - tables/labels.ipynb
          - estimators/diagnosis.ipynb
      - section: Wide tables
        contents:
          - cleaners/neighbours.ipynb
          - cleaners/groups.ipynb
          - regression/lasso.ipynb
          - regression/sparse.ipynb
          - regression/replicates.ipynb
          - estimators/sparse_lts.ipynb
          - estimators/selection.ipynb
          - tables/sparse_review.ipynb
      - section: Studies
        contents:
          - studies/cancer5.ipynb
          - studies/cancer27.ipynb
          - studies/cancer_repair.ipynb
          - studies/scenarios.ipynb
          - studies/simulation.ipynb
          - studies/other_errors.ipynb
          - studies/repair_simulation.ipynb
          - studies/pairings.ipynb
          - studies/public_tables.ipynb
          - studies/harm.ipynb
          - studies/batches.ipynb
          - studies/real_data.ipynb
          - studies/coverage.ipynb
          - studies/pooled.ipynb
          - studies/real_intervals.ipynb
          - studies/warned.ipynb
          - studies/wide.ipynb
          - guide/speed.ipynb
      - section: Reference
        contents:
          - {text: Index, href: reference/index.ipynb}
          # scripts/write_reference.py writes these.
          - reference/RepairLTS.qmd
          - reference/CellLTS.qmd
          - reference/AdaptiveCellLTS.qmd
          - reference/SparseCellLTS.qmd
          - reference/CellRepair.qmd
          - reference/CellMCD.qmd
          - reference/RobustPowerTransformer.qmd
          - reference/Summary.qmd
          - reference/pooling.qmd
          - reference/parameters.qmd
          - reference/plots.qmd
          - reference/files.qmd
          - reference/datasets.qmd
          - reference/metrics.qmd
          - reference/warnings.qmd
          - reference/commands.qmd
          - reference/stages.qmd
          - reference/studies.qmd
      - section: Inside
        contents:
          - section: Foundations
            contents:
              - package.ipynb
              - old_paths.ipynb
              - core/arrays.ipynb
              - core/kernels.ipynb
              - core/threads.ipynb
              - core/notices.ipynb
              - core/progress.ipynb
              - core/matrices.ipynb
          - section: The method's fast code
            contents:
              - method/descent_kernels.ipynb
              - method/closest.ipynb
          - section: Cleaners and recipes
            contents:
              - cleaners/cleaner.ipynb
              - cleaners/normal_model.ipynb
              - regression/sample.ipynb
              - regression/recipe.ipynb
              - regression/trimmed.ipynb
              - regression/coefficients.ipynb
          - section: Tables
            contents:
              - tables/inputs.ipynb
              - tables/columns.ipynb
              - tables/checks.ipynb
              - tables/intake.ipynb
              - tables/expressions.ipynb
              - tables/formula_tables.ipynb
              - tables/state.ipynb
          - section: Estimators
            contents:
              - estimators/parameters.ipynb
              - estimators/docstrings.ipynb
              - estimators/base.ipynb
              - estimators/fitting.ipynb
              - estimators/regressor.ipynb
              - estimators/cell_mcd.ipynb
              - estimators/power_transformer.ipynb
              - estimators/loading.ipynb
              - metrics.ipynb
          - section: Plots
            contents:
              - plot/index.ipynb
              - plot/verdicts.ipynb
              - plot/diagnostics.ipynb
              - plot/draws.ipynb
              - plot/labels.ipynb
          - section: Files
            contents:
              - files/reading.ipynb
              - files/grids.ipynb
              - files/stored.ipynb
              - files/layout.ipynb
              - files/parsing.ipynb
              - files/writing.ipynb
              - files/typed_output.ipynb
              - files/model_files.ipynb
              - files/schema.ipynb
              - datasets.ipynb
          - section: The command line
            contents:
              - cli/index.ipynb
              - cli/console.ipynb
              - cli/sources.ipynb
              - cli/demo.ipynb
              - cli/fit.ipynb
              - cli/results.ipynb
              - cli/patterns.ipynb
              - cli/page.ipynb
              - cli/predict.ipynb
              - cli/clean.ipynb
              - cli/check.ipynb
              - cli/passes.ipynb
              - cli/review.ipynb
              - cli/examiner.ipynb
              - cli/copying.ipynb
              - cli/ledger.ipynb
              - cli/owner_report.ipynb
          - section: The studies' tools
            contents:
              - studies/runner.ipynb
              - studies/figures.ipynb
              - studies/benchmarks.ipynb
      - about/glossary.qmd
      - about/bibliography.qmd
      - about/contributing.qmd
      - about/citing.qmd
