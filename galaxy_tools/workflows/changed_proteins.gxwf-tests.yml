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
    changed proteins:
      asserts:
        # SIM00016 truly changes by 1.11, SIM00001 does not, and 43 proteins do.
        - that: has_line_matching
          expression: 'SIM00016\tB vs A\t(0\.[89]|1\.[0-3])\d*\t.*'
        - that: not_has_text
          text: SIM00001
        - that: has_n_lines
          min: 35
          max: 50
    results:
      asserts:
        - that: has_n_lines
          min: 300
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
