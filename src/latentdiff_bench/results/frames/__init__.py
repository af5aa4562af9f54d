"""The statistics of a run: replicates → summary → contrasts. All else in results/ is a view."""
