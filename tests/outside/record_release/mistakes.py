"""Bad fit requests that spoiling one place of an export does not reach."""

from variants import (
    BLOOD,
    GROUPED,
    HARD,
    INCREMENTAL,
    INFORMATION,
    block,
    gaussian,
    kmeans,
    lda,
    mixture,
    multinomial,
    pca,
)

PAIRS = [[1, 2], [2, 1], [3, 5], [8, 9], [9, 7], [7, 8]]
EVENTS = {"columns": ["source", "target", "time"], "data": [["a", "b", 1], ["b", "c", 2]]}
TILTED, ROUND = [[2, 1], [1, 2]], [[1, 0], [0, 1]]
MIRRORED = {"offset": [0, 5], "matrix": [[1], [-1]]}
SOUND = {
    "gaussian": {"model": gaussian(), "data": PAIRS},
    "kmeans": {"model": kmeans(), "data": PAIRS},
    "pca": {"model": pca(1), "data": PAIRS},
    "mixture": {"model": mixture(), "data": PAIRS},
    "grouped": {"model": GROUPED, "data": list(BLOOD)},
    "multinomial": {"model": multinomial(), "data": ["a", "b"]},
    "lda": {"model": lda(), "data": ["a b", "b c"]},
    "block": {"model": block()} | EVENTS,
}
FITS = {}


def add(kind, **changes):
    FITS.update({f"{kind} {name}": SOUND[kind] | change for name, change in changes.items()})


def holding(covariance, pointer, **init):
    return {"model": gaussian(covariance=covariance), "init": init, "fixed": [pointer]}


def cells(family, *rows, **fields):
    return {"model": mixture(1, family=family, **fields), "data": rows}


for kind, request in SOUND.items():
    rows = len(request["data"])
    add(
        kind,
        hard={"options": HARD},
        incremental={"options": INCREMENTAL},
        standard_errors={"options": INFORMATION},
        aic={"options": {"criterion": "aic"}},
        labels={"labels": [0, 5] + [None] * (rows - 2)},
        no_weight={"weights": [0] * rows},
        only_gaps={"data": [[None] * 3] if kind == "block" else [None, None]},
        no_rows={"data": []},
    )
for option, values in {
    "max_iterations": [0, -1, 1.5, 10**7],
    "time_limit_ms": [0, 10**8],
    "tolerance": [-1, "x"],
    "starts": [0, 10**5],
    "replicates": [1, 50],
    "algorithm": ["soft"],
    "tolerence": [1],
}.items():
    add("gaussian", **{f"{option} {value}": {"options": {option: value}} for value in values})
for name in ["", "a/b", "..", "01a29279-dd75-77bb-93c9-fdb01a2ead2f"]:
    add("gaussian", **{f"named {name}": {"name": name}})
add(
    "gaussian",
    misspelt_field={"colums": ["a", "b"]},
    misspelt_type={"model": {"type": "gausian_mixture"}},
    field_of_another_type={"model": {"family": "poisson"}},
    hard_information={"options": HARD | INFORMATION},
    ragged={"data": [[1, 2], [3]]},
    mixed_rows={"data": [[1, 2], {"a": 1}]},
    nested={"data": [[1, [2]]]},
    data_is_text={"data": "1,2"},
    text_cell={"data": [[1, 2], [3, "4"], [5, 6]]},
    only_text={"data": ["a", "b"]},
    censored={"data": [1, 2, ">3"]},
    vast_cell={"data": [1, 2, 1e200]},
    tiny_spread={"data": [1e-200, 2e-200, 4e-200]},
    repeated_column={"columns": ["a", "a"]},
    too_few_names={"columns": ["a"]},
    unknown_use={"use": ["x3"]},
    empty_use={"use": []},
    short_weights={"weights": [1]},
    negative_weight={"weights": [1, 1, -1, 1, 1, 1]},
    missing_weight={"weights": [1, 1, None, 1, 1, 1]},
    weights_as_object={"weights": {}},
    unknown_weights={"weights": "w"},
    two_roles={"weights": "x1", "use": ["x1"]},
    fractional_label={"labels": [0.5] * 6},
    mixed_labels={"labels": [0, "a", 0, 0, 0, 0]},
    unknown_parent={"init": "nobody"},
    fixed_without_init={"fixed": ["/means"]},
    fixed_gap={"init": {"means": [[1, 2], None]}, "fixed": ["/means/1"]},
    far_init={"init": {"means": [[1e119, 0]] * 2, "variances": [[1e-250, 1]] * 2}},
    plain_weights={"init": {"weights": [0.5, 0.6]}},
    noise_on_a_line={"model": gaussian(noise=True), "data": [[n, 2 * n] for n in range(9)]},
    constraint_on_two={"model": gaussian(mean_constraint=MIRRORED)},
    tilted_diag=holding("diag", "/covariances", covariances=[TILTED, TILTED]),
    oval_sphere=holding("VII", "/variances", variances=[[1, 2], [1, 2]]),
    part_of_sphere=holding("VII", "/variances/0/1", variances=[[1, 1], [1, 1]]),
    one_of_shared=holding("VEV", "/covariances/0", covariances=[TILTED, ROUND]),
    unequal_variances=holding("EEI", "/variances", variances=[[1, 2], [3, 4]])
    | {"fixed": ["/variances/0/0", "/variances/1/0"]},
    few_rows={"model": gaussian(7)},
    noise_unasked={"init": {"noise": {"weight": 0.1}}},
    all_noise={"model": gaussian(noise=True), "init": {"noise": {"weight": 1}}},
    constraint_of_three={
        "model": {"mean_constraint": MIRRORED},
        "data": [1, 2, 3, 4],
        "init": {"weights": [0.2, 0.3, 0.5]},
    },
    unequal_tied=holding("EEE", "/covariances", covariances=[TILTED, ROUND]),
)
add("pca", full_rank={"model": pca(2)}, square_loadings={"init": {"loadings": ROUND}})
add("kmeans", few_rows={"model": kmeans(7)})
add("lda", no_eta={"model": lda(eta=0)}, three_alphas={"model": lda(alpha=[1, 1, 1])})
add(
    "mixture",
    negative_count=cells("poisson", 1, -1),
    fractional_count=cells("poisson", 1, 1.5),
    word=cells("poisson", 1, 2, "many"),
    reversed_interval=cells("poisson", 1, "7..3"),
    empty_interval=cells("poisson", 1, "1.2..1.8"),
    negative_limit=cells("exponential", 1, ">-2"),
    vast_limit=cells("gaussian", 1, ">1e200"),
    tiny_time=cells("exponential", 1, 1e-200),
    zero_lognormal=cells("lognormal", 1, 0),
    censored_gamma=cells("gamma", 1, ">2"),
    bernoulli_of_two=cells("bernoulli", 1, 2),
    all_positive=cells("poisson", ">0", ">0"),
    all_running=cells("exponential", ">3", ">5"),
    all_below=cells("exponential", 0, "<5"),
    shared_value=cells("gaussian", "1..5", "2..6"),
    any_variance=cells("gaussian", "<1", ">5"),
    no_exposure=cells("poisson", [1, 1], [2, None], exposure="x2"),
    zero_exposure=cells("poisson", [1, 1], [2, 0], exposure="x2"),
    negative_exposure=cells("poisson", [1, 1], [2, -1], exposure="x2"),
    needless_exposure=cells("gaussian", [1, 1], [2, 1], exposure="x2"),
    only_exposure=cells("poisson", 1, 2, exposure="x1"),
    vast_exposure=cells("poisson", [1, 1e60], exposure="x2"),
    modelled_exposure=cells("poisson", [1, 1], exposure="x2") | {"use": ["x1", "x2"]},
    families_of_three={
        "model": {"type": "mixture", "component_families": ["gamma", "gaussian"]},
        "data": [1, 2, 3, 4],
        "init": {"weights": [0.2, 0.3, 0.5]},
    },
    running_class={
        "model": mixture(family="exponential"),
        "data": [1, 2, ">5", ">6"],
        "labels": [0, 0, 1, 1],
    },
    no_trials=cells("binomial", 1, 2),
    beyond_trials=cells("binomial", [3, 2], trials="x2"),
    fractional_trials=cells("binomial", [1, 2.5], trials="x2"),
    odd_event=cells("exponential", [1, 2], event="x2"),
    event_of_two=cells("exponential", [1, 2, 1], event="x3"),
    exposure_as_weights=cells("poisson", [1, 1], exposure="x2") | {"weights": "x2"},
    impossible_row=cells("poisson", 1, 2) | {"init": {"components": [{"x1": {"rate": 0}}]}},
    other_family=cells("poisson", 1) | {"init": {"components": [{"x1": {"family": "gamma"}}]}},
)
for name, (families, fields) in {
    "mass and density": (["poisson", "gaussian"], {}),
    "levels and counts": (["poisson", "categorical"], {}),
    "and family": (["poisson", "poisson"], {"family": "poisson"}),
}.items():
    model = mixture(component_families=families, **fields)
    add("mixture", **{f"components of {name}": {"model": model, "data": [1, 2, 3]}})
add("mixture", components_of_two={"model": mixture(component_families=["gamma", "gaussian"])})
for formula in ["1 - p", "(p)", "p^0", "p/0", "p q", "p +", "p", "2*q"]:
    model = GROUPED | {"categories": {"A": "p", "B": formula}}
    add("grouped", **{f"formula {formula}": {"model": model, "data": ["A", "B"]}})
add(
    "grouped",
    unknown_category={"data": ["A", "C"]},
    two_columns={"data": [["A", "B"]]},
    impossible={"init": {"proportions": {"a": 0, "b": 0.5, "o": 0.5}}},
)
add(
    "multinomial",
    negative_count={"data": [{"a": -1}, {"b": 1}]},
    ragged={"data": [[1, 2], [1]]},
    few_documents={"model": multinomial(3)},
    no_share={"model": multinomial(max_document_share=0)},
    no_words={"data": ["", "!"]},
    data_is_text={"data": "a"},
)
add(
    "block",
    two_columns={"columns": ["a", "b"], "data": [["a", "b"]]},
    few_nodes={"model": block(4)},
    few_rates={"init": {"weights": [0.5, 0.5], "rates": [[[1], [1]], [[1], [1]]]}},
    bad_time={"data": [["a", "b", "noon"]]},
    missing_node={"data": [["a", None, 1]]},
    late={"data": [["a", "b", 30]]},
    only_to_self={"data": [["a", "a", 1]]},
    falling_edges={"model": block(bins=[0, 30, 24])},
    one_time={"model": {"type": "block_model"}, "data": [["a", "b", 1]]},
)
