format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/first-estimate
      - file: book/background
      - file: book/primer
      - file: book/why-it-works
  - caption: The paper, derived
    chapters:
      - file: book/classical-kernels
      - file: book/tc2
      - file: book/dc2
      - file: book/qr-likelihood
      - file: book/factors
      - file: book/estimator
      - file: book/maximum-entropy
      - file: book/higher-orders
      - file: book/spectra
      - file: book/explorer
  - caption: The paper's studies
    chapters:
      - file: book/monte-carlo
      - file: book/narrow-band
      - file: book/timing
  - caption: What the paper leaves open
    chapters:
      - file: book/spline-like
      - file: book/which-order
  - caption: Your own studies
    chapters:
      - file: book/build-on-it
      - file: book/random-systems
  - caption: In practice
    chapters:
      - file: book/oscillating
      - file: book/coloured-noise
      - file: book/gaps
      - file: book/worked-case
  - caption: Further theory
    chapters:
      - file: book/any-order
      - file: book/ss-determinant
      - file: book/fast-fit
  - caption: The paper, audited
    chapters:
      - file: book/ledger
      - file: book/errata
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/notation
      - file: book/your-data
      - file: book/running-studies
      - file: book/api
      - file: book/environment
      - file: book/citing
      - file: book/contributing
      - file: book/bibliography
