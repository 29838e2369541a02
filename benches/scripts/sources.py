"""The real vectors that the benchmark sets are drawn from."""

import gzip
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

SEARCHES = 100_000
PHOTO_PACKAGES = [
    "mate-backgrounds",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "plasma-workspace-wallpapers",
]


def debian_files(*packages: str) -> list[Path]:
    """List the packages' files, installing the packages first if need be."""
    if subprocess.run(["dpkg", "-s", *packages], check=False, capture_output=True).returncode:
        subprocess.run(["apt-get", "update", "-qq"], check=True)
        subprocess.run(
            ["apt-get", "install", "-yqq", "--no-install-recommends", *packages], check=True
        )
    listing = subprocess.run(["dpkg", "-L", *packages], capture_output=True, text=True, check=True)
    paths = map(Path, listing.stdout.splitlines())
    return sorted(p for p in paths if p.is_file() and not p.is_symlink())


def fashion() -> np.ndarray:
    files = [p for p in debian_files("dataset-fashion-mnist") if "images-idx3" in p.name]
    return np.vstack(
        [np.frombuffer(gzip.open(p).read()[16:], np.uint8).reshape(-1, 784) for p in files]
    )


def photographs() -> Iterator[np.ndarray]:
    """In grey, and at most 2,560 pixels wide or high."""
    import cv2

    for path in debian_files(*PHOTO_PACKAGES):
        if path.suffix.lower() not in (".jpg", ".jpeg") or "screenshot" in path.name:
            continue
        image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        if image is None:
            raise SystemExit(f"cannot read {path}")
        scale = min(1.0, 2560 / max(image.shape))
        yield cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def sift() -> np.ndarray:
    import cv2

    detector = cv2.SIFT.create(nfeatures=60_000, contrastThreshold=0.01)
    found = (detector.detectAndCompute(image, None)[1] for image in photographs())
    return np.unique(np.vstack([one.astype(np.uint8) for one in found if one is not None]), axis=0)


def patches(count: int, seed: int) -> np.ndarray:
    """SIFT descriptors at random textured places and angles, shuffled: any slice is a fair sample."""
    import cv2

    random, images = np.random.default_rng(seed), list(photographs())
    edges = (cv2.blur(np.abs(cv2.Laplacian(image, cv2.CV_32F)), (9, 9)) for image in images)
    textured = [np.flatnonzero(edge > 6) for edge in edges]
    sizes = np.array([len(places) for places in textured])
    shares, found = random.multinomial(count, sizes / sizes.sum()), []
    for image, places, share in zip(images, textured, shares, strict=True):
        if share:
            ys, xs = np.divmod(random.choice(places, share, replace=False), image.shape[1])
            spots = np.c_[xs, ys, random.uniform(0, 360, share)].tolist()
            points = [cv2.KeyPoint(x, y, 3.2, angle) for x, y, angle in spots]
            found.append(cv2.SIFT.create().compute(image, points)[1].astype(np.uint8))
    return np.vstack(found)[random.permutation(count)]


def embed(texts: list[str]) -> np.ndarray:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    model = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.enable_padding()
    tokenizer.enable_truncation(64)
    encoder = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model.onnx"))
    rows = []
    for start in range(0, len(texts), 128):
        batch = tokenizer.encode_batch(texts[start : start + 128])
        ids = np.array([e.ids for e in batch], np.int64)
        mask = np.array([e.attention_mask for e in batch], np.int64)
        feed = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
        pooled = (encoder.run(None, feed)[0] * mask[:, :, None]).sum(1)
        rows.append((pooled / np.linalg.norm(pooled, axis=1, keepdims=True)).astype(np.float32))
    return np.vstack(rows)


def by_length(texts: set[str]) -> list[str]:
    """Batches of like length need little padding."""
    return sorted(sorted(texts), key=len)


def wordnet_lines(prefix: str) -> list[str]:
    files = [p for p in debian_files("wordnet-base") if p.name.startswith(prefix)]
    return [line for p in files for line in p.read_text(encoding="latin-1").splitlines()]


def glosses() -> list[str]:
    lines = (line for line in wordnet_lines("data.") if "|" in line)
    return by_length({line.split("|", 1)[1].split('; "')[0].strip() for line in lines})


def text() -> np.ndarray:
    return embed(glosses())


def articles() -> dict[str, list[str]]:
    """The articles of FOLDOC, a dictionary of computing, by title and in chunks of 40 words."""
    [path] = [p for p in debian_files("dict-foldoc") if p.name == "foldoc.dict.dz"]
    whole = gzip.decompress(path.read_bytes()).decode()
    entries = re.findall(r"^(\S.*)\n(?:\S.*\n)*\n((?:(?:   .*)?\n)+)", whole, re.MULTILINE)
    chunked = {}
    for title, body in entries:
        words = re.sub(r"<[^>]*>|[{}]|\(\d{4}-\d\d-\d\d\)", "", body).split()
        chunked[title] = [" ".join(words[i : i + 40]) for i in range(0, len(words) - 9, 40)]
    return {title: chunks for title, chunks in chunked.items() if chunks}


def terms() -> tuple[list[str], list[str]]:
    """WordNet's words: those that are the logged searches, in their order, and the rest."""
    lines = (line for line in wordnet_lines("index.") if not line.startswith(" "))
    every = sorted({line.split()[0].replace("_", " ") for line in lines if "%" not in line})
    shuffled = [every[i] for i in np.random.default_rng(0).permutation(len(every))]
    return by_length(set(shuffled[:SEARCHES])), by_length(set(shuffled[SEARCHES:]))


def words() -> np.ndarray:
    return embed(terms()[0])


def unseen_words() -> np.ndarray:
    return embed(terms()[1])


def factors(
    reviews: Path, seed: int, rank: int = 64, weight: float = 40.0
) -> tuple[np.ndarray, np.ndarray]:
    """(item, user) factors of who reviewed which video game, by implicit-feedback ALS."""
    pairs = np.loadtxt(reviews, np.int64) - 1
    rng = np.random.default_rng(seed)
    sides = [rng.normal(size=(count, rank)) / 10 for count in pairs.max(0) + 1]
    for side in (0, 1) * 6:
        others = sides[1 - side]
        gram = others.T @ others + 10 * np.eye(rank)
        ordered = pairs[pairs[:, side].argsort(kind="stable")]
        ends = np.cumsum(np.bincount(ordered[:, side]))
        for row, chosen in enumerate(np.split(ordered[:, 1 - side], ends[:-1])):
            seen = others[chosen]
            sides[side][row] = np.linalg.solve(
                gram + weight * seen.T @ seen, (1 + weight) * seen.sum(0)
            )
    return sides[1].astype(np.float32), sides[0].astype(np.float32)
