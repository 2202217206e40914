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
      - {text: Evidence, href: studies/harm.ipynb}
      - {text: Reference, href: reference/index.ipynb}
      - {text: Glossary, href: about/glossary.qmd}
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Start
        contents:
          - guide/quick_start.ipynb
          - guide/choosing.ipynb
          - about/comparison.qmd
          - guide/limits.ipynb
      - section: How to
        contents:
          - guide/checking.ipynb
          - guide/repairing.ipynb
          - guide/any_model.ipynb
          - guide/records.ipynb
          - guide/own_table.ipynb
          - guide/from_statsmodels.ipynb
          - guide/uncertainty.ipynb
          - guide/warnings.ipynb
          - guide/wide_tables.ipynb
          - guide/large_data.ipynb
          - guide/command_line.ipynb
          - guide/your_files.ipynb
      - section: The paper's method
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
      - section: Our extensions
        contents:
          - estimators/repair_lts.ipynb
          - cleaners/errors/kinds.ipynb
          - decision/actions.ipynb
          - checks/findings.ipynb
          - decision/localization.ipynb
          - cleaners/matching.ipynb
          - estimators/adaptive_lts.ipynb
          - regression/intervals.ipynb
      - section: Evidence
        contents:
          - studies/harm.ipynb
          - studies/real_data.ipynb
          - studies/cancer5.ipynb
          - studies/cancer27.ipynb
          - studies/simulation.ipynb
          - studies/repair_simulation.ipynb
          - studies/coverage.ipynb
          - studies/pooled.ipynb
          - studies/panels.ipynb
          - guide/speed.ipynb
      - section: Reference
        contents:
          - {text: Index, href: reference/index.ipynb}
          - reference/RepairLTS.qmd
          - reference/CellRepair.qmd
          - reference/CellLTS.qmd
          - reference/commands.qmd
          - about/glossary.qmd
          - about/bibliography.qmd
          - about/architecture.qmd
          - about/contributing.qmd
          - about/citing.qmd
