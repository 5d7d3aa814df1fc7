# Publishes the book. In the repository's settings, set Pages > Source to "GitHub Actions".
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - run: make browser book ARGS=--pdf
        env:
          # The one setting for the project's address.
          LPFGLITCH_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # Binder and Colab open notebooks from a repository alone. So the site's notebooks, which read well
  # without the book and install what they need, replace the content of the branch "launch".
  launch:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: actions/download-artifact@v8
        with:
          name: github-pages
          path: ${{ runner.temp }}
      - name: Push the notebooks
        run: |
          git switch --orphan launch
          tar -xf "$RUNNER_TEMP/artifact.tar" --wildcards './downloads/*.ipynb' --transform 's,.*/,,'
          echo "lpfglitch[book] @ git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY@$GITHUB_SHA" > requirements.txt
          echo python-3.11 > runtime.txt
          git add ./*.ipynb requirements.txt runtime.txt
          git -c user.name=github-actions -c user.email=github-actions@github.com \
            commit -m "Notebooks of $GITHUB_SHA"
          git push --force origin launch

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
