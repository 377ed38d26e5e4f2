"""Dose-response, counting experiments, and least-squares fits of curves and CDFs."""
