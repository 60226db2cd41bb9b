"""Files: results, checkpoints and initial fields.

It is handed plain arrays and descriptions, never an engine or a driver. It may use `engine.ranks`,
`coupling` and what lies under that. `Result.plot` alone reaches up, to `plots`.
"""
