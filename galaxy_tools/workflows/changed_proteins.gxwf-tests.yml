- doc: The simulated changes are found in a MaxQuant export, with a design from an SDRF file.
  job:
    export:
      class: File
      path: ../test-data/maxquant/peptides.txt
      filetype: tabular
    design:
      class: File
      path: ../test-data/maxquant/study.sdrf.tsv
      filetype: tabular
    model: ~ condition + batch
  outputs:
    results:
      asserts:
        # SIM00016 truly changes by 1.11, and 43 proteins change.
        - that: has_line_matching
          expression: 'SIM00016\tB vs A\t(0\.9|1\.[0-2])\d*\t(\S+\t){4}[\d.]+e-\d+\t.*'
        - that: has_line_matching
          expression: '\S+\tB vs A\t(\S+\t){5}(0\.0[0-4]\d*|[\d.]+e-\d+)\t.*'
          min: 35
          max: 50
    protein levels:
      asserts:
        - that: has_n_columns
          n: 14
    report on the samples:
      asserts:
        - that: has_size
          min: 15000
    report on the p-values:
      asserts:
        - that: has_size
          min: 15000
