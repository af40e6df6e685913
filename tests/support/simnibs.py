"""Small files laid out as SimNIBS writes its results."""

import struct

import numpy as np

CORNERS = np.array([(0, 0, 0), (10, 0, 0), (0, 10, 0), (0, 0, 10)], float)
TETRAHEDRON_CM3, TRIANGLE_CM2 = 1 / 6, 0.5


def write_msh(path, strengths, tissues=None, name="magnE", surface=False):
    """A row of cells along x, 20 mm apart, and in a head mesh a line and a triangle before them."""
    corners, count = CORNERS[: 3 if surface else 4], len(strengths)
    nodes = np.vstack([corners + np.array([20 * n, 0, 0]) for n in range(count)])
    values = np.repeat(strengths, 3) if surface else [9999, 9999, *strengths]
    values = np.outer(values, [0.6, 0, -0.8] if name == "E" else [1])
    with path.open("wb") as file:
        file.write(b"$MeshFormat\n2.2 1 8\n" + struct.pack("<i", 1) + b"\n$EndMeshFormat\n")
        file.write(b"$Nodes\n%d\n" % len(nodes) + _numbered(nodes) + b"$EndNodes\n")
        file.write(b"$Elements\n%d\n" % (count + 2 * (not surface)))
        if not surface:
            file.write(struct.pack("<8i", 1, 1, 2, 1, 500, 500, 1, 2))
            file.write(struct.pack("<9i", 2, 1, 2, 2, 1002, 1002, 1, 2, 3))
        file.write(struct.pack("<3i", 2 if surface else 4, count, 2))
        for n, tissue in enumerate(tissues or [2] * count):
            own = 1 + len(corners) * n + np.arange(len(corners))
            file.write(np.array([n + (1 if surface else 3), tissue, tissue, *own], "<i4").tobytes())
        section = b"NodeData" if surface else b"ElementData"
        file.write(b'$EndElements\n$%s\n1\n"%s"\n1\n0\n' % (section, name.encode()))
        file.write(b"4\n0\n%d\n%d\n0\n" % values.shape[::-1] + _numbered(values))
        file.write(b"$End%s\n" % section)
    return path


def _numbered(rows):
    return b"".join(struct.pack(f"<i{len(row)}d", n, *row) for n, row in enumerate(rows, 1))
