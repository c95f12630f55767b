site_name: cacheenv
site_description: Gymnasium environments for content caching and user association in small-cell networks
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  *.csv
not_in_nav: source/
hooks: [docs/site_hooks.py]
extra_css: [site.css]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    primary: blue grey
plugins:
  - search:
      # The default drops common words, and "own" is one, as in "own trace". Do not add the stemmer:
      # with it, "install" finds nothing.
      pipeline: [trimmer]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc:
      permalink: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - getting-started.md
      - A tour, as a notebook: source/examples/tour.ipynb.md
      - reporting.md
  - How-to guides:
      - interfaces.md
      - training.md
      - evaluating.md
      - extending.md
      - data.md
      - environments.md
      - libraries.md
      - upgrading.md
      - Contributing: contributing.md
  - Explanation:
      - model.md
      - network.md
      - discrete.md
      - bids.md
      - eviction.md
      - graph.md
      - open-tasks.md
      - architecture.md
  - Results:
      - leaderboard.md
      - traces.md
      - The five papers:
          - papers/README.md
          - papers/elbamby.md
          - papers/hajri.md
          - papers/cao.md
          - papers/karaliopoulos.md
          - papers/sadeghpour.md
      - performance.md
  - Reference:
      - Each environment:
          - scenarios/README.md
          - scenarios/SmallCellDelay.md
          - scenarios/CoverageHit.md
          - scenarios/MobilityCost.md
          - scenarios/JointAssociation.md
          - scenarios/HelperCluster.md
          - scenarios/DynamicCity.md
          - scenarios/Highway.md
          - scenarios/BanditCache.md
          - scenarios/CongestedHighway.md
          - scenarios/HiddenCity.md
          - scenarios/Eviction.md
          - scenarios/TraceReplay.md
      - settings.md
      - full-action.md
      - features.md
      - agents.md
      - formats.md
      - api.md
      - glossary.md
