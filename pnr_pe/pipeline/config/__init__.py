"""The ini: its keys, its adoption, and the prior that it names.

`settings.load` is the way in. It edits the ini's text (`adoption`), has bilby_pipe parse it (`parser`), and then checks
and completes the parsed settings (`value_checks`, `calibration`, `data_sources`). `priors` builds the prior.
"""
