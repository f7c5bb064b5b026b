"""Writing a store."""

from distcent.options.kinds import Options, number, switch, valued, whole

OVERWRITE: Options = {"overwrite": switch("replace an existing store")}
APPEND: Options = {"append": switch("add the events to an existing store, with its options")}
MODEL: Options = {
    "nodes": valued("N", "how many nodes", whole),
    "slices": valued("M", "how many slices", whole),
    "seed": valued("S", "the same seed gives the same network (default 0)", whole),
    "degree": valued("D", "preferential-attachment, agenda-setter: edges from a node", whole),
    "probability": valued("P", "range-dependent: chance of an edge between neighbours", number),
    "falloff": valued("F", "range-dependent: factor for each further step of range", number),
    "density": valued("P", "triadic-closure: chance of an edge in the first slice", number),
    "death": valued("P", "triadic-closure: chance that an edge dies", number),
    "birth": valued("P", "triadic-closure: chance that an edge is born", number),
    "closure": valued("P", "triadic-closure: added to that for each common neighbour", number),
    "chains": valued("N", "agenda-setter: walks that the planted node starts", whole),
    "events": valued("N", "skewed: events for each node", whole),
}
