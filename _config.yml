title: Heterogeneous Peer Effects
author: the peerkit contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", book/assignments, notebooks, tests]

execute:
  execute_notebooks: force # booktools/extension.py runs the chapters, side by side
  # These pages need a download. They show the outputs stored in tests/notebooks/.
  exclude_patterns: [book/own-data/survey.md, book/own-data/karnataka.md, book/own-data/kenya.md]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

# booktools/buttons.py fills in the address, and turns the buttons on, from PEERKIT_REPOSITORY.
repository:
  url: ""
  branch: main

launch_buttons:
  notebook_interface: jupyterlab

sphinx:
  recursive_update: true
  local_extensions:
    booktools.extension: .
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - sphinx.ext.napoleon
    - sphinx.ext.mathjax
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
  config:
    include_patterns: ["book/**"]
    html_static_path: [book/_static, booktools/static]
    html_css_files: [book.css, run-chapter.css, figures/figures.css]
    html_js_files:
      [figures/models.js, figures/controls.js, figures/friends.js, figures/rounds.js, figures/ring.js]
    html_theme_options:
      navbar_persistent: []
    nb_merge_streams: true
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    default_role: py:obj
    toc_object_entries_show_parents: hide
    autodoc_default_options: # what the package's parts hand each other, which is not public
      exclude-members: check, coefficients, df_of, effects, for_beta, for_degrees, parts, table, terms
    autodoc_member_order: bysource
    autodoc_typehints: none
    autosummary_generate: false
    napoleon_google_docstring: false
    napoleon_custom_sections: [[Attributes, params_style]] # so that names can share a line
    napoleon_use_param: false
    napoleon_use_rtype: false
