"""The systems beside the main job, one folder each. The rest of the package finds their parts by these names:

    schemas       its section of the settings, its tables and its problem codes
    methods/      its science, on NumPy arrays
    job           `JOB`, which analyses one recording
    train_<kind>  fits a model for `stridebeam train --kind <kind>`
    page          its part of the report
    simulator     writes the study of its demo
    command       `register(app)`; every command imports it, so it loads the others only when it runs

Thresholds in this package that name no source were chosen by us.
"""
