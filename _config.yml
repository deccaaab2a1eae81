title: Second-order TC and DC kernels
author: The kernelcore contributors
only_build_toc_files: true
exclude_patterns: [".*", _build, README.md, CHANGELOG.md, tests, tools, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force
  timeout: 900
  stderr_output: error

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [amsmath, attrs_inline, colon_fence, deflist, dollarmath, substitution]

html:
  home_page_in_navbar: true
  extra_footer: An independent companion to a paper by M. Zorzi, who has not reviewed it.

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: companion.tex

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  local_extensions:
    citing: book/_ext
    credits: book/_ext
    downloads: book/_ext
    edition: book/_ext
    explorer_page: book/_ext
    figure_files: book/_ext
    for_print: book/_ext
    phone_tables: book/_ext
    prose_search: book/_ext
    punctuation: book/_ext
    scripts: book/_ext
  config:
    latex_elements:
      figure_align: H
      extraclassoptions: oneside
      fncychap: ""
      fvset: \fvset{fontsize=\scriptsize}  # the package's lines of 100 characters then fit
      # Section numbers, like figure numbers, would be taken for the paper's.
      preamble: |
        \usepackage{caption}\captionsetup{labelformat=empty}
        \setcounter{secnumdepth}{-1}\setcounter{tocdepth}{0}
        \AtBeginDocument{\renewcommand{\sphinxtablecontinued}[1]{}}
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_context: {default_mode: auto}  # light or dark, as the reader's system is
    html_theme_options:
      navbar_persistent: []
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_rtype: false
    napoleon_use_param: false
    napoleon_attr_annotations: false
    napoleon_custom_sections: [[Fields, params_style]]
    default_role: code
    numfig: false  # figure numbers in this book are the paper's
    bibtex_default_style: alphabetical  # from credits.py
    nb_execution_raise_on_error: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_mime_priority_overrides:
      - [html, text/markdown, 25]
      - [latex, text/markdown, 5]
