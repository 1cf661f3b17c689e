"""What to do about a fault of a mesh, which depends on the kind of file."""

from dataclasses import dataclass

from ferrofenics.data.mesh.request import Origin

GMSH_WORDS = ("Point", "Curve", "Surface", "Volume")
_AGAIN = "Mesh it again in the program that made it"


@dataclass(frozen=True)
class Cures:
    origin: Origin = "finished"
    may_join: bool = False

    def add_group(self, name: str, dim: int, of_cells: bool) -> str:
        key = name if name.isidentifier() and name.isascii() else f'"{name}"'
        place = '"all"' if of_cells else '{ x = "max" }'
        by_place = f"in the case, groups.{key} = {place} or another position"
        if self.origin != "script":
            return by_place
        return f'Physical {GMSH_WORDS[dim]}("{name}") = {{...}}; or, {by_place}'

    def join(self) -> str:
        if self.may_join:
            return "Set mesh.join = true, which keeps every group in its place."
        if self.origin == "finished":
            return f"{_AGAIN}, with the parts joined so that their meshes match."
        return 'Draw it with SetFactory("OpenCASCADE"); whose solids mesh.join can cut to fit.'

    def embed(self) -> str:
        if self.origin == "finished":
            return f"{self.join()} Or pick the facets by position, under groups in the case."
        return (
            f"{self.join()} A line or face inside the part may also be embedded: "
            "Curve{...} In Surface{...}; or Surface{...} In Volume{...};"
        )

    def bad_cells(self) -> str:
        if self.origin == "finished":
            return f"{_AGAIN}, with smaller cells there."
        return "Use smaller cells there, or a smaller mesh.size."

    def remesh(self, in_gmsh: str) -> str:
        if self.origin == "cad":
            return "Try another mesh.size."
        if self.origin == "script":
            return f"Try another mesh.size, or mesh {in_gmsh}"
        return f"{_AGAIN}; in gmsh, {in_gmsh}"
