"""Bar charts as SVG."""

from collections.abc import Sequence

COLOURS = ("#1f6fb2", "#d9822b")
WIDTH, HEIGHT, TOP, BASE, BAR = 520, 260, 70, 230, 36


def draw(title: str, series: Sequence[str], values: dict[str, list[float]]) -> str:
    """Draws a cluster of bars for each label, with a bar for each of the series."""
    tallest = max(max(cluster) for cluster in values.values())
    shapes = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>', text(WIDTH / 2, 20, title)]
    for index, name in enumerate(series):
        shapes.append(f'<rect x="{20 + 90 * index}" y="32" width="12" height="12" fill="{COLOURS[index]}"/>')
        shapes.append(text(58 + 90 * index, 43, name))
    for position, (label, cluster) in enumerate(values.items()):
        middle = WIDTH * (position + 0.5) / len(values)
        shapes.append(text(middle, BASE + 18, label))
        for index, value in enumerate(cluster):
            left = middle + (index - len(cluster) / 2) * BAR
            height = (BASE - TOP) * value / tallest
            shapes.append(
                f'<rect x="{left:.0f}" y="{BASE - height:.0f}" width="{BAR - 2}" '
                f'height="{height:.0f}" fill="{COLOURS[index]}"/>'
            )
            shapes.append(text(left + BAR / 2, BASE - height - 4, f"{value:.2f}"))
    size = f'width="{WIDTH}" height="{HEIGHT}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([opening, *shapes, "</svg>\n"])


def text(x: float, y: float, words: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="middle">{words}</text>'
