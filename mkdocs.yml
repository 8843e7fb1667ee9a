# The manual as a site, which scripts/manual builds. Its navigation is read from docs/README.md.
site_name: fabgym
site_description: Gymnasium environments, baselines, bounds and leaderboards for semiconductor scheduling
site_dir: build/manual
use_directory_urls: false # so that the pages open from disk too
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [scripts/site/hooks.py]
extra_css: [site.css]
extra:
  generator: false
  repository: !ENV [REPOSITORY_URL, ""] # where links out of docs/ lead

theme:
  name: material
  font: false # they would come from another host
  icon: { logo: material/memory }
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: indigo }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # GitHub's anchors

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/site/fields.py]
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            # Users need these, and the classes that define them are private.
            inherited_members: [action_masks, restore, snapshot, to_frame, to_latex, to_markdown]
            members_order: source
            merge_init_into_class: true
            parameter_headings: false
            separate_signature: true
            line_length: 80
            show_attribute_values: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
            unwrap_annotated: true
