- doc: Every imputer is ranked, and the best has an error under 0.5 log2.
  job:
    export:
      class: File
      path: ../test-data/maxquant/peptides.txt
      filetype: tabular
    design:
      class: File
      path: ../test-data/peptides/design.tsv
      filetype: tabular
    repeats: 1
  outputs:
    ranking:
      asserts:
        - that: has_line_matching
          expression: '\d\t\S+\t\S+\t(true|false)\tok\t.*'
          n: 45
        - that: has_line_matching
          expression: '1\t\S+\t\S+\ttrue\tok\t0\.[0-4]\d*\t.*'
    normalised table:
      asserts:
        - that: has_n_columns
          n: 15
    report:
      asserts:
        - that: has_size
          min: 15000
