format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: notebooks/01_data
      - file: notebooks/02_method
      - file: notebooks/03_search
      - file: notebooks/04_refinement
      - file: notebooks/05_population
      - file: notebooks/06_generator
      - file: notebooks/07_lisa
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: notebooks/08_validation
      - file: notebooks/09_catalog
      - file: notebooks/10_claims
      - file: notebooks/11_lisa_search
      - file: notebooks/12_lisa_science
      - file: notebooks/13_challenge
  - caption: Manual
    chapters:
      - file: book/install
      - file: book/parameters
      - file: book/real-data
      - file: book/search
      - file: book/refinement
      - file: book/report
      - file: book/catalogs
      - file: book/simulation
      - file: book/generator
      - file: book/projection
      - file: book/lisa
      - file: book/signals
      - file: book/bias
      - file: book/commands
      - file: book/api
      - file: book/formats
      - file: book/results
      - file: book/performance
      - file: book/validation
      - file: book/limits
      - file: book/contributing
  - caption: About
    chapters:
      - file: book/cite
      - file: book/changelog
      - file: book/build-record
