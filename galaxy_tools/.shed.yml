name: limen
owner: limen
description: From a label-free proteomics table with missing values to changed proteins
long_description: |
  limen reads a search engine's table of intensities, and finds the proteins that change between conditions with an
  honest error rate. The suite also imputes missing values, controls false discoveries, fits biomarker panels and
  compares methods on a user's own data.
homepage_url: https://example.org/limen
remote_repository_url: https://example.org/limen/tree/main/galaxy_tools
type: unrestricted
categories:
  - Proteomics
  - Statistics
exclude:
  - "*.sh"
  - testing/**
  - workflows/**
auto_tool_repositories:
  name_template: "{{ tool_id }}"
  description_template: "{{ tool_name }}, of the limen suite for label-free proteomics"
suite:
  name: suite_limen
  description: Label-free proteomics with missing values, from a search engine's table to changed proteins
  type: repository_suite_definition
