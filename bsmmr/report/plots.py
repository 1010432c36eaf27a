"""Every plot, each as a matplotlib figure."""

from bsmmr.report.maps import plot_map
from bsmmr.report.runs import plot_traces, plot_tuning
from bsmmr.report.surfaces import plot_regions, plot_slices, plot_surface

__all__ = ["plot_map", "plot_regions", "plot_slices", "plot_surface", "plot_traces", "plot_tuning"]
