"""What holds across the package: safe display, and the same results on Dask."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import rebatelab as rl
from rebatelab.course.shops import markets
from rebatelab.course.shops.situations import make_shop
from tests.demand.shops import steady


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "$5 & $10", "<b>&amp;"])
def test_names_stay_text_in_a_notebook(name):
    demand = rl.fit(steady(2).replace({"product": {"p0000": name}}))
    study = rl.simulate(rl.Market(), trials=2, policies={name: rl.policies.Fixed()})
    for result in (demand, rl.allocate(demand, 1000, 28), study):
        page = BeautifulSoup(result._repr_html_(), "html.parser")
        assert name in page.get_text() and name in repr(result)
        assert page.find(["script", "b"]) is None and page.find(class_="tex2jax_ignore")


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def sales():
    sales = markets.slow_sellers(60, 4).history(112, rates=markets.promotions(112, 60))
    featured = np.random.default_rng(0).integers(2, size=len(sales))
    return sales.assign(featured=featured, store=(sales.index // 112 % 7).astype("str"))


def assert_same_fit(spread, sales, **options):
    ours, theirs = rl.fit(spread, **options), rl.fit(sales, **options)
    pd.testing.assert_frame_equal(ours.table, theirs.table, rtol=1e-6)
    assert ours.notes == theirs.notes
    plans = [rl.allocate(demand, 5000, 84) for demand in (ours, theirs)]
    pd.testing.assert_frame_equal(plans[0].table, plans[1].table, rtol=1e-5)
    assert plans[0].interval() == pytest.approx(plans[1].interval(), rel=1e-5)


def test_a_study_on_a_cluster_equals_one_in_memory(client):
    field = rl.policies.paper() | {"Mine": lambda shop: 0.05 + 0.001 * shop.day}
    spread, local = (
        rl.simulate(rl.Market(traffic=20), 300, 14, trials=300, policies=field, workers=workers)
        for workers in (client, 1)
    )
    pd.testing.assert_frame_equal(spread.trials, local.trials, check_exact=True)


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_a_dask_frame_fits_as_in_memory(client, sales, model):
    import dask.dataframe

    spread = dask.dataframe.from_pandas(sales, npartitions=3)
    assert_same_fit(spread, sales, model=model, controls=["featured"])


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("units >= 0", {}),
        ("units > 0", {}),
        ("units > 0", {"rivals": "store", "past_demand": True}),
    ],
    ids=["complete", "orders", "rivals"],
)
def test_a_folder_with_a_file_per_month_fits_as_in_memory(client, sales, tmp_path, rows, options):
    sales = sales.query(rows)
    for month, part in sales.groupby(sales["date"].dt.month):
        part.to_parquet(tmp_path / f"{month}.parquet", index=False)
    assert_same_fit(tmp_path, sales, **options)


def test_a_folder_partitioned_by_a_column_fits_as_in_memory(client, sales, tmp_path):
    sales.to_parquet(tmp_path, partition_cols=["category"], index=False)
    assert_same_fit(tmp_path, sales)


@pytest.mark.parametrize("by", ["date", "product", "units"])
def test_any_partitions_give_the_same_fit_without_a_cluster(sales, tmp_path, by):
    import dask.dataframe

    # Dask merges small files when it reads one column, and not when it reads them all.
    for number, rows in enumerate(np.array_split(sales[by].argsort().to_numpy(), 2)):
        sales.iloc[rows].to_parquet(tmp_path / f"{number}.parquet", index=False)
    with dask.config.set(scheduler="sync"):
        assert_same_fit(dask.dataframe.read_parquet(tmp_path), sales)


@pytest.mark.parametrize("situation", ["volume break and promotions", "clean"])
def test_partitions_that_need_reading_are_read_as_one(situation):
    import dask.dataframe

    lines = make_shop(situation, 0, products=8, weeks=20).sales
    if situation == "clean":  # it looks like a sales table, until its products are brought together
        lines = pd.concat([lines, lines.assign(rate=0.4).iloc[::5]], ignore_index=True)
    with dask.config.set(scheduler="sync"):
        assert_same_fit(dask.dataframe.from_pandas(lines, npartitions=3), lines)


def test_a_folder_without_sales_is_refused(tmp_path):
    with pytest.raises(rl.InputError, match="parquet"):
        rl.fit(tmp_path)
