format: jb-book
root: book/index
parts:
  - caption: Theory
    chapters:
      - file: notebooks/folded_markov_chains
      - file: notebooks/high_dimensional_bound
      - file: notebooks/torus
      - file: notebooks/chained_fmcs
      - file: notebooks/derivatives
  - caption: Simulations
    chapters:
      - file: notebooks/training_algorithm
      - file: notebooks/training_data
      - file: notebooks/encoder_types
      - file: notebooks/independent
      - file: notebooks/factorial
      - file: notebooks/factorial_two_stage
      - file: notebooks/joint
      - file: notebooks/invariant
  - caption: The replication
    chapters:
      - file: book/claims
      - file: book/errata
      - file: notebooks/sensitivity
      - file: book/conclusions
  - caption: Beyond the paper
    chapters:
      - file: notebooks/real_data
      - file: notebooks/your_data
  - caption: Manual
    chapters:
      - file: book/rerunning
      - file: book/estimator
      - file: book/files
      - file: book/sweeps
      - file: book/gpu
      - file: book/performance
      - file: book/testing
      - file: book/api
      - file: book/bibliography
