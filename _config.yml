title: indextrack
author: the indextrack contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, _build, runs, data, src, tests, notebooks/*.py, "**.ipynb_checkpoints"]
bibtex_bibfiles: [book/references.bib]

# Notebooks are executed by `make notebooks` and checked by nbval; the book only shows them.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  local_extensions:
    book_cells: book/_ext # this puts the folder of all our extensions on the path
  config:
    # Jupyter Book's own list would add Thebe, which the book does not use and whose script fails.
    extensions:
      - book_bibliography
      - book_cells
      - book_gallery
      - book_package
      - book_steering
      - book_types
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_reredirects
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
    autodoc_member_order: bysource
    autodoc_typehints: description
    autodoc_typehints_description_target: documented
    bibtex_default_style: with_volume
    bibtex_reference_style: author_year
    copybutton_prompt_is_regexp: true
    copybutton_prompt_text: '>>> |\.\.\. '
    default_role: code
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_static_path: [book/_static]
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: []
      use_download_button: true
    myst_heading_anchors: 3
    nb_code_prompt_hide: hide code
    nb_code_prompt_show: code
    nb_render_markdown_format: myst
    # The types in the reference are linked. Any other is shown as text.
    nitpick_ignore_regex: [['py:.*', '.*']]
    python_use_unqualified_type_names: true
    # A page that was merged or renamed keeps its address. Each row gives the old page, and the new
    # address as seen from it, such as `book/manual/old: new.html#a-heading`.
    redirects: {
    }
    smartquotes_action: qe # leave the dashes of --options alone
