format: jb-book
root: book/index
parts:
  - caption: Start
    numbered: 1
    chapters:
      - file: book/start/first-estimate
  - caption: Model
    numbered: 1
    chapters:
      - file: book/model/linear-in-means
      - file: book/model/rank-effects
      - file: book/model/quantiles
  - caption: Equilibrium
    numbered: 1
    chapters:
      - file: book/equilibrium/game
      - file: book/equilibrium/contraction
  - caption: Identification
    numbered: 1
    chapters:
      - file: book/identification/reflection
      - file: book/identification/reduced-form
      - file: book/identification/two-stage
      - file: book/equilibrium/conformity
      - file: book/identification/one-page
      - file: book/identification/estimand-weights
      - file: book/identification/specification
  - caption: Simulations
    numbered: 1
    chapters:
      - file: book/simulations/finite-samples
      - file: book/simulations/size-and-power
      - file: book/simulations/estimators
  - caption: Add Health
    numbered: 1
    chapters:
      - file: book/addhealth/data
      - file: book/addhealth/estimates
      - file: book/addhealth/key-players
  - caption: Your own data
    numbered: 1
    chapters:
      - file: book/own-data/survey
      - file: book/own-data/what-can-go-wrong
      - file: book/own-data/karnataka
      - file: book/own-data/kenya
      - file: book/beyond/weak-instruments
  - caption: Classroom
    numbered: 1
    chapters:
      - file: book/classroom/assignments
      - file: book/classroom/instructors
  - caption: Appendix
    numbered: 1
    chapters:
      - file: book/beyond/smoothing
      - file: book/beyond/optimal-instruments
      - file: book/beyond/weighted-networks
  - caption: Reference
    chapters:
      - file: book/reference/running
      - file: book/reference/replication
      - file: book/reference/notes
      - file: book/reference/api
      - file: book/reference/formulas
      - file: book/reference/command-line
      - file: book/reference/performance
      - file: book/reference/glossary
      - file: book/reference/notation
      - file: book/reference/bibliography
