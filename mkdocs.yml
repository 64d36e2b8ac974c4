site_name: freightcast
theme:
  name: material
  font: false  # So that the site asks nothing of the network.
  features: [navigation.sections, content.code.copy, search.highlight]
plugins: [search]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
nav:
  - Overview: index.md
  - first-hour.md
  - How to: [year.md, questions.md, team.md, close.md, budget.md, recipes.md, proof.md, unreadable.md, operations.md, cluster.md]
  - Reference:
      - settings.md
      - reviews.md
      - formulas.md
      - figures.md
      - lists.md
      - inputs.md
      - ledgers.md
      - curves-and-plans.md
      - sources.md
      - checks.md
      - report.md
      - tables.md
      - glossary.md
  - How it works: [models.md, money.md, accuracy.md, papers.md, performance.md, development.md]
