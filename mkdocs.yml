site_name: skregime
site_description: Regime-switching time-series models for Python
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Quick start: index.md
  - The automatic forecaster: auto.md
  - Which model to choose: choosing.md
  - Models:
      - Structural: structural.md
      - Threshold and smooth transition: autoregressive.md
      - Markov switching: markov.md
      - Several series: several-series.md
      - Regimes set by forecasts: forecast-star.md
      - Hysteresis: hysteresis.md
      - Latent threshold: latent-threshold.md
  - Using them:
      - Your data: data.md
      - Heavy tails, variance and shrinkage: errors.md
      - Densities, responses and diagnostics: dynamics.md
      - Shocks in a system: shocks.md
      - Comparing forecasts: comparing.md
      - The US unemployment study: us-unemployment.md
      - Reading files: files.md
      - The command line: command-line.md
      - Installing and saving: installing.md
      - From tsDyn, EViews or statsmodels: migrating.md
  - Reference:
      - API: reference.md
      - Benchmarks: benchmarks.md
      - Calibration: calibration.md
      - Architecture: architecture.md
      - Adding a model: adding-a-model.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_", "!^get_test_params$"]
