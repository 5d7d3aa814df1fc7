title: Glitches in LISA Pathfinder
author: the lpfglitch contributors
copyright: "2026"
exclude_patterns: [.*, _build, build, dist, lpfglitch, tests, notebooks/_build, notebooks/*.md]
bibtex_bibfiles: [book/references.bib]

# lpfglitch.book.extension runs the notebooks, with papermill.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

latex:
  use_jupyterbook_latex: false

html:
  favicon: book/_static/logo.svg
  extra_footer: An independent companion to Baghi et al. (2022). The paper’s authors have no part in it.

sphinx:
  recursive_update: true
  config:
    # In place of Jupyter Book's own list, which has Thebe: that needs another host.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_togglebutton
      - sphinxarg.ext
      - sphinxcontrib.bibtex
      - lpfglitch.book.extension
      - lpfglitch.cli.manual
    include_patterns: [book/**, notebooks/*.ipynb]
    language: en
    nitpicky: true
    smartquotes_action: q # Quotes alone, so that --flags keep their hyphens.
    autodoc_member_order: bysource
    autodoc_typehints: none # lpfglitch/book/reference.py gives them, as the source writes them.
    python_use_unqualified_type_names: true
    python_maximum_signature_line_length: 90
    napoleon_numpy_docstring: false
    napoleon_use_ivar: true
    napoleon_attr_annotations: false
    napoleon_custom_sections: [Returns] # As prose, in which a colon does not end a type.
    default_role: literal
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    myst_heading_anchors: 3
    nb_merge_streams: true
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js, browse.js]
    html_copy_source: false
    copybutton_exclude: .linenos, .shell-comment # See book.js.
    html_context:
      default_mode: auto
    mathjax_path: mathjax/tex-chtml-full.js
    mathjax3_config:
      options:
        enableMenu: false
    html_theme_options:
      repository_url: ""
      navbar_persistent: []
      use_download_button: false
      use_fullscreen_button: false
      logo:
        image_light: book/_static/logo.svg
        image_dark: book/_static/logo.svg
        alt_text: ""
        text: Glitches in LISA Pathfinder
