"""Bulk data of Nastran and OptiStruct. Properties are groups, by their number and their name.

gmsh and meshio skip the cards that they do not know, and read neither tabs nor large elements.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ferrofenics.data.mesh.formats import shapes
from ferrofenics.data.mesh.formats.listing import Listing, counted
from ferrofenics.data.mesh.formats.nastran.card import Card
from ferrofenics.data.mesh.formats.nastran.deck import read_cards
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceGroup, SourceMesh
from ferrofenics.errors import InputError

# By card: the shape, the most nodes, and their order where it is not ours.
_ELEMENTS = {
    "CTETRA": (shapes.TETRAHEDRON, 10, ""),
    **dict.fromkeys(("CPYRAM", "CPYRA"), (shapes.PYRAMID, 13, "")),
    "CPENTA": (shapes.PRISM, 15, "1 2 3 4 5 6 12 23 31 14 25 36 45 56 64"),
    "CHEXA": (shapes.HEXAHEDRON, 20, "1 2 3 4 5 6 7 8 12 23 34 41 15 26 37 48 56 67 78 85"),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"), (shapes.TRIANGLE, 3, "")),
    **dict.fromkeys(("CTRIA6", "CTRIAX", "CTRAX6", "CPLSTN6", "CPLSTS6"), (shapes.TRIANGLE, 6, "")),
    **dict.fromkeys(
        ("CQUAD4", "CQUADR", "CQUADX4", "CPLSTN4", "CPLSTS4"), (shapes.QUADRILATERAL, 4, "")
    ),
    **dict.fromkeys(
        ("CQUAD", "CQUAD8", "CQUADX", "CQUADX8", "CPLSTN8", "CPLSTS8"),
        (shapes.QUADRILATERAL, 8, ""),
    ),
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE"), (shapes.LINE, 2, "")),
}
_SECTIONS = ("PSHELL", "PCOMP", "PBAR", "PBEAM", "PROD", "PTUBE")
_OTHER_ELEMENT = re.compile(r"C(?!ORD)\w+|RB\w+|RROD|RSPLINE|MPC|GENEL")
# How HyperMesh and Femap name a property in a comment.
_PROPERTY_NAME = re.compile(
    r'HMNAME PROP\s+(\d+)\s*"([^"]+)"|\s*Femap.* Property (\d+) : (.+)', re.IGNORECASE
)


def _add_nodes(listing: Listing[int], card: Card) -> None:
    if any(card.integers(1, 2)):
        raise InputError(
            f"{card.where} uses a local coordinate system. Export the mesh in the basic one."
        )
    if card.name == "GRID":
        listing.add_node(int(card.fields[0]), [card.real(index) for index in (2, 3, 4)])


def _add_element(listing: Listing[int], card: Card) -> int:
    """Returns its property."""
    (shape, most, order), number = _ELEMENTS[card.name], int(card.fields[0])
    nodes = [*card.integers(2, 2 + most), *[None] * most][:most]
    if order:
        nodes = [nodes[position] for position in shapes.positions(shape, order)]
    listing.add_element(number, card.name, shape, nodes)
    return int(card.fields[1] or number)


def _listed(fields: list[str], known: Collection[int]) -> Iterator[int]:
    words = [field.upper() for field in fields if field]
    for index, word in enumerate(words):
        if word == "THRU":
            low, high = int(words[index - 1]), min(int(words[index + 1]), max(known, default=0))
            yield from (number for number in range(low, high) if number in known)
        elif int(word) in known:
            yield int(word)


def _groups(
    listing: Listing[int],
    properties: dict[int, list[int]],
    sets: list[Card],
    comments: list[str],
    notes: list[str],
) -> list[SourceGroup]:
    groups = [
        SourceGroup(str(number), number, dim, members)
        for number, labels in sorted(properties.items())
        for dim, members in listing.members(labels).items()
    ]
    named: dict[str, list[int]] = {}
    for found in filter(None, map(_PROPERTY_NAME.match, comments)):
        number, name = (each for each in found.groups() if each)
        named.setdefault(name.strip(), []).extend(properties.get(int(number), []))
    nodes = {}
    for card in sets:
        name = f"set {card.fields[0]}"
        if card.fields[1].upper() == "ELEM":
            named[name] = list(_listed(card.fields[2:], listing.elements))
        else:
            labels = _listed(card.fields[2:], listing.nodes)
            nodes[name] = np.array([listing.nodes[label] for label in labels], dtype=int)
    groups += [
        SourceGroup(name, None, dim, members, is_implied=True)
        for name, labels in named.items()
        for dim, members in listing.members(labels).items()
    ]
    return groups + (listing.node_sets.beside(groups, nodes, notes) if nodes else [])


def read(session: Session) -> SourceMesh:
    cards, comments = read_cards(session.path, session.warnings)
    listing, properties = Listing[int](session), dict[int, list[int]]()
    sets, sections, others = [], [], []
    for card in sorted(cards, key=lambda each: each.name != "GRID"):
        try:
            if card.name in ("GRID", "GRDSET"):
                _add_nodes(listing, card)
            elif card.name in _ELEMENTS:
                properties.setdefault(_add_element(listing, card), []).append(int(card.fields[0]))
            elif card.name == "SET3" and card.fields[1].upper() in ("GRID", "ELEM"):
                list(_listed(card.fields[2:], ()))  # to find a damaged one
                sets.append(card)
            elif card.name.split()[0] in ("GRID", *_ELEMENTS):
                raise ValueError("its fields are neither in columns of 8 nor between commas")
            else:
                others.append(card.name)
                sections += card.integers(0, 1) if card.name.startswith(_SECTIONS) else []
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{card.where}: the card {card.name} is damaged or truncated ({error}). "
                "Export it again."
            ) from error
    name = session.path.name
    if lost := counted(filter(_OTHER_ELEMENT.fullmatch, others)):
        session.warnings.append(
            f"{name}: {lost} are left out, so the part lacks them. Mesh it with CTETRA, CPYRAM, "
            "CPENTA and CHEXA, if they matter."
        )
    if unread := counted(each for each in others if not _OTHER_ELEMENT.fullmatch(each)):
        session.notes.append(f"{name}: only the mesh is read, and not {unread}")
    listing.account(label for number in sections for label in properties.get(number or 0, []))
    return replace(listing.mesh, groups=_groups(listing, properties, sets, comments, session.notes))
