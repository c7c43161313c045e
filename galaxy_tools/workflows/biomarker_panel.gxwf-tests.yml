- doc: A panel of truly changed proteins has an AUC of at least 0.9 in the validation cohort.
  job:
    proteins:
      class: File
      path: ../test-data/cohort/abundance.tsv
      filetype: tabular
    discovery design:
      class: File
      path: ../test-data/cohort/discovery_design.tsv
      filetype: tabular
    validation design:
      class: File
      path: ../test-data/cohort/validation_design.tsv
      filetype: tabular
    model: ~ condition + age + sex
  outputs:
    discoveries:
      asserts:
        # 27 proteins change.
        - that: has_line_matching
          expression: '\S+\tcase vs control\t(\S+\t){5}(0\.0[0-4]\d*|[\d.]+e-\d+)\t.*'
          min: 18
          max: 32
    saved panel:
      asserts:
        - that: has_text
          text: SIM00222
    AUC:
      asserts:
        - that: has_line_matching
          expression: 'validation\tpanel\tall\t30\t30\t(0\.9\d*|1)\t.*'
    report on the panel:
      asserts:
        - that: has_size
          min: 15000
