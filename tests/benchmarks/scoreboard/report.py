"""The scoreboard's rows as text: one by one, counted, and beside those of another commit."""

import collections
import statistics

HEADING = f"{'family':34}{'seed':>7}{'error':>9}{'estimated':>10}{'passes':>7}{'CPU s':>7}  verdict"
MISTAKES = ("outside its factor", "falsely verified", "right but turned down")


def events(row):
    if "scores" in row:  # real frames have no true object
        return {}
    error, estimated, is_verified = row["error"], row["estimated"] or 0.0, row["verified"]
    has_bar = is_verified and row["verdict"] != "recovered"
    factor = 2 if row["family"].startswith(("masks_far", "masks_near")) else 3
    return {
        "runs": True,
        "verified": is_verified,
        "with an error bar": has_bar,
        "outside its factor": has_bar and not estimated / factor <= error <= estimated * factor,
        "falsely verified": is_verified and error > max(0.05, 3 * estimated),
        "right": row["right"],
        "right but turned down": row["right"]
        and not (is_verified or row["verdict"].startswith("fits the data")),
    }


def mistakes(row):
    return [name for name in MISTAKES if events(row).get(name)]


def line(row):
    error, estimated = ("-" if row.get(key) is None else f"{row[key]:.2g}" for key in ("error", "estimated"))
    remarks = [*row["terms"], *map(str.upper, mistakes(row))]
    remarks += [f"{name} {score:.4g}" for name, score in row.get("scores", {}).items()]
    return (
        f"{row['family']:34}{row['seed']:7}{error:>9}{estimated:>10}{row['passes']:7}{row['seconds']:7.1f}"
        f"  {row['verdict']} [{', '.join(remarks)}]"
    )


def summary(rows):
    groups = collections.defaultdict(list)
    simulated = [row for row in rows if events(row)]
    for row in simulated:
        groups[row["family"].partition(":")[0]].append(row)
    for row in simulated:
        groups["all sound" if row["family"].endswith(":sound") else "all with faults"].append(row)
    for name, group in (groups | {"all": simulated}).items():
        if group:
            yield f"{name}: {_counts(group)}"


def _counts(rows):
    counts = [f"{sum(events(row)[name] for row in rows)} {name}" for name in events(rows[0])]
    if false := [row["error"] for row in rows if events(row)["falsely verified"]]:
        counts.append(f"worst falsely verified error {max(false):.2g}")
    error = statistics.geometric_mean(max(row["error"], 1e-5) for row in rows)
    passes, seconds = (sum(row[key] for row in rows) for key in ("passes", "seconds"))
    return f"{', '.join(counts)}; geometric mean error {error:.3g}, {passes} passes, {seconds:.0f} s"


def comparison(before, after):
    """The runs whose verdict changed, or whose error or passes changed by a fifth; then both summaries."""
    old, new = ({(row["family"], row["seed"]): row for row in rows} for rows in (before, after))
    pairs = [(old[key], new[key]) for key in new if key in old]
    for first, second in pairs:
        if _differ(first, second):
            yield from (f"- {line(first)}", f"+ {line(second)}")
    same = sum(first["digest"] == second["digest"] for first, second in pairs)
    yield f"{same} of {len(pairs)} estimates are the same to the last bit"
    for first, second in zip(*map(summary, zip(*pairs, strict=True)), strict=True):
        yield from (f"- {first}", f"+ {second}")


def _differ(first, second):
    if "scores" in first or (first["verdict"], mistakes(first)) != (second["verdict"], mistakes(second)):
        return True
    pairs = (sorted(max(row[key], 1e-5) for row in (first, second)) for key in ("error", "passes"))
    return any(high > 1.2 * low for low, high in pairs)
