"""A run's figures, and the files that hold its results."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..config.files import parameter_text
from ..estimate import Estimate
from ..files.table import write_table
from ..recordings.trajectory import Trajectory, write_tum
from ..site.error_map import tolerable_level
from . import metrics
from .flown import flown
from .replay import Run
from .truth import Comparison
from .verdict import next_steps, reasons, verdict

REPORT_VERSION = 1
MIN_COVERAGE, MAX_UNFINISHED = 0.5, 0.25
_LIVE_HEADER = "t,x,y,z,cxx,cxy,cxz,cyy,cyz,czz,vx,vy,vz,qx,qy,qz,qw,status,resets,cyaw,hpl,vpl,weak_height"
_UPPER_TRIANGLE = [0, 1, 2, 4, 5, 8]


def figures(run: Run, name: str, comparison: Comparison | None) -> dict[str, Any]:
    health, config = run.pipeline.health, run.recording.config
    coverage = metrics.coverage(run.live, run.recording)
    report: dict[str, Any] = {
        "format_version": REPORT_VERSION,
        "recording": name,
        "estimator": config.estimator,
        "failure": _failure(run, coverage),
        "coverage": coverage,
        "poses": len(run.live),
        "statuses": Counter(estimate.status.value for estimate in run.live),
        "reasons": reasons(run.live),
        "resets": run.live[-1].resets if run.live else 0,
        "ranges": health.ranges,
        "dropped": health.dropped,
        "imu_match_rate": health.imu_matches / max(health.ranges - health.dropped.total(), 1),
        "imu": health.imu_use or None,
        "yaw_offset": None if np.isnan(health.yaw_error) else config.imu.yaw_offset + health.yaw_error,
        "site_fault": health.site_fault or None,
        "geometry": run.pipeline.geometry.kind,
        "anchors": {
            anchor.id: {
                "accepted": anchor.accepted,
                "rejected": anchor.rejected,
                "residual": anchor.residual,
                "bias": config.bias_of(anchor.id) + anchor.bias,
                "heard": anchor.heard,
            }
            for anchor in health.anchors
        },
        "protection": _protection(run),
        "flown": run.recording.log and flown(run.recording.log, run.live, run.start),
        "E_O": metrics.orientation_misfit(run.live, run.recording),
        "truth": None,
        "live": None,
        "smoothed": None,
        "refined": None,
        "stability": run.stability.summary() if run.stability and run.stability.rows else None,
        "notes": run.recording.notes,
        "warnings": run.warnings + (comparison.warnings if comparison and not health.site_fault else []),
    }
    if comparison:
        report["truth"] = {
            key: getattr(comparison, key) for key in ("label", "clock_offset", "shifted_by", "aligned")
        }
        for output in ("live", "smoothed", "refined"):
            report[output] = metrics.accuracy(getattr(run, output), comparison.truth)
    report["grade"], report["verdict"] = verdict(report)
    report["next_steps"] = next_steps(report, {anchor.id: anchor.bias for anchor in health.anchors})
    return report


def _protection(run: Run) -> dict[str, float | None] | None:
    """The horizontal level, and the largest that the site has room for. None is unbounded."""
    if not run.live or not len(anchors := run.pipeline.geometry.anchors):
        return None
    median = float(np.sort([estimate.horizontal_protection for estimate in run.live])[len(run.live) // 2])
    return {"median": median if np.isfinite(median) else None, "tolerable": tolerable_level(anchors)}


def _failure(run: Run, coverage: float) -> str | None:
    causes = [*run.warnings[len(run.pipeline.geometry.warnings) :], run.pipeline.health.reason]
    if dropped := run.pipeline.health.dropped.most_common(1):
        causes.append(
            f"{dropped[0][1]} of {run.pipeline.health.ranges} ranges were dropped as {dropped[0][0]}"
        )
    cause = (
        run.pipeline.health.site_fault or "; ".join(filter(None, dict.fromkeys(causes))) or "the ranges stop"
    )
    if not run.live:
        return f"no pose: {cause}"
    if coverage < MIN_COVERAGE:
        return f"poses cover only {coverage:.0%} of the recording: {cause}"
    if (unfinished := metrics.unfinished_share(run.live, run.recording)) > MAX_UNFINISHED:
        return f"tracking is lost for the last {unfinished:.0%} of the recording: {cause}"
    return None


def summary(report: dict[str, Any]) -> list[str]:
    lines = [f"{report['poses']} poses from {report['ranges']} ranges, coverage {report['coverage']:.3f}"]
    if live := report["live"]:
        x, y, z = live["mean_abs_xyz"]
        lines.append(
            f"accuracy: mean (E_T) {live['E_T']:.3f} m, median {live['median']:.3f} m, "
            f"RMSE {live['E_RMSE']:.3f} m; "
            f"x {x:.3f}, y {y:.3f}, z {z:.3f} m ({report['truth']['label']})"
        )
        if "attitude_error_deg" in live:
            lines.append(f"orientation: {live['attitude_error_deg']:.1f} degrees from the truth")
    if flight := report["flown"]:
        lines += _flight_lines(flight)
    if refined := report["refined"]:
        lines.append(f"refined: RMSE {refined['E_RMSE']:.3f} m")
    if stability := report["stability"]:
        bound = "none" if stability["error_bound"] is None else f"{stability['error_bound']:.1f} m"
        lines.append(
            f"stability (estimated): alpha at most {stability['alpha_max']:.3f}, error bound {bound}"
        )
    return lines


def _flight_lines(flight: dict[str, Any]) -> list[str]:
    lines = []
    if (distance := flight["replay_distance"]) is not None:
        lines.append(f"the replay is within {distance:.3f} m of the poses that were flown")
    if gap := flight["autopilot_distance"]:
        lines.append(
            f"the autopilot was {gap['median']:.2f} m from our position typically, {gap['max']:.2f} m at most"
        )
    return lines + [
        f"the gate held back {count} poses that were {cause}" for cause, count in flight["held"].items()
    ]


def write_results(folder: Path, run: Run, report: dict[str, Any]) -> None:
    write_tum(folder / "live.tum", Trajectory.of_estimates(run.live))
    write_tum(folder / "smoothed.tum", Trajectory.of_estimates(run.smoothed))
    if run.refined:
        write_tum(folder / "refined.tum", Trajectory.of_estimates(run.refined))
    _write_live_table(folder / "live.csv", run.live)
    (folder / "report.json").write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    (folder / "params.yaml").write_text(
        parameter_text(run.recording.config, everything=True), encoding="utf-8"
    )
    if run.stability and run.stability.rows:
        rows = np.column_stack([run.stability.rows, run.stability.bounds()]).tolist()
        write_table(folder / "stability.csv", ["t", "alpha", "beta", "c", "error_bound"], rows)


def _write_live_table(path: Path, estimates: Sequence[Estimate]) -> None:
    row = "%.6f," * 4 + "%.9g," * 6 + "%.6f," * 7 + "%s,%d,%.6g,%.3f,%.3f,%d\n"
    unknown = (np.nan,) * 4
    with path.open("w", encoding="utf-8") as file:
        file.write(_LIVE_HEADER + "\n")
        for e in estimates:
            velocity = unknown[:3] if e.velocity is None else e.velocity.tolist()
            spread = e.covariance.take(_UPPER_TRIANGLE).tolist()
            numbers = e.t, *e.position.tolist(), *spread, *velocity, *(e.orientation or unknown)
            yaw = np.nan if e.orientation_covariance is None else e.orientation_covariance[2, 2]
            levels = e.horizontal_protection, e.vertical_protection
            file.write(row % (*numbers, e.status.value, e.resets, yaw, *levels, e.weak_height))
