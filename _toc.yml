format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/first-estimate
      - file: book/background
      - file: book/primer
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
      - file: book/why-it-works
      - file: book/explorer
  - caption: The paper's studies
    chapters:
      - file: book/monte-carlo
      - file: book/narrow-band
      - file: book/timing
  - caption: Answers
    chapters:
      - file: book/spline-like
      - file: book/which-order
      - file: book/conclusions
  - caption: The paper, audited
    chapters:
      - file: book/ledger
      - file: book/errata
  - caption: Going further
    chapters:
      - file: book/build-on-it
      - file: book/random-systems
      - file: book/oscillating
      - file: book/any-order
      - file: book/ss-determinant
  - caption: Manual for measured data
    chapters:
      - file: book/worked-case
      - file: book/your-data
      - file: book/coloured-noise
      - file: book/gaps
      - file: book/fast-fit
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/notation
      - file: book/running-studies
      - file: book/api
      - file: book/environment
      - file: book/citing
      - file: book/contributing
      - file: book/bibliography
