"""The layouts that shops export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rebatelab.sales.columns.roles import NAMES, keys


@dataclass(frozen=True)
class Layout:
    """A kind of file, known by having all the headers of one of its `signs`."""

    name: str
    signs: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # role: headers, the best first
    discount: str | None = None
    day_first: bool | None = None
    shop: bool = True


# fmt: off
_SQUARE = dict(
    product="sku", name="item", date="date", units="qty", gross="gross sales", net="net sales",
    tax="tax", discount="discounts", order="transaction id", status="event type")
LAYOUTS = (
    Layout("sales table", ("product, date, price, rate, units",), shop=False, columns=dict(
        product="product", date="date", regular="price", rate="rate", units="units",
        variant="")),
    Layout("Shopify orders", ("lineitem quantity, lineitem price",),
        discount="per-line", columns=dict(
        product="lineitem sku", name="lineitem name", date="created at", units="lineitem quantity",
        regular="lineitem price", discount="lineitem discount", order_discount="discount amount",
        order="name, order id, id", status="financial status", compare=NAMES["compare"],
        subtotal="subtotal", order_total="total", tax="taxes", shipping="shipping")),
    # Where the gross includes tax, as in Australia, the day may come first.
    Layout("Square item sales", ("product sales, price point name", "product sales, event type"),
        discount="per-line", columns=_SQUARE | dict(gross="product sales")),
    Layout("Square item sales", ("gross sales, qty, event type", "gross sales, price point name"),
        discount="per-line", day_first=False, columns=_SQUARE),
    Layout("Shopify sales report", ("gross sales, discounts, product variant sku",
        "gross sales, discounts, net items sold", "gross sales, discounts, net quantity"),
        discount="per-line", columns=dict(
        product="product variant sku, variant sku, sku", name=NAMES["name"], date=NAMES["date"],
        day="day", week="week", month="month", gross="gross sales",
        units="net items sold, net quantity, quantity ordered",
        discount="discounts", net="net sales", returns=NAMES["returns"])),
    Layout("Etsy order items", ("sale date, item name, listing id",
        "sale date, item name, item total, discount amount, order id"),
        day_first=False, columns=dict(
        product="sku", name="item name", date="sale date", units="quantity", regular="price",
        order_discount="discount amount", order="order id")),
    Layout("Amazon orders", ("amazon order id, item price", "item price, item promotion discount"),
        discount="per-line", columns=dict(
        product="sku", name="product name", date="purchase date", gross="item price",
        units="quantity, quantity purchased, quantity shipped", discount="item promotion discount",
        order="amazon order id, order id")),
)
WITHOUT_DISCOUNTS = (
    Layout("WooCommerce's analytics", ("items sold, orders", "items sold, coupons", "n revenue",
        "orders, coupons, net sales")),
    Layout("eBay's order report", ("sales record number", "item title, sold for")),
)
# fmt: on
PLAIN = Layout("named columns", shop=False)


def fits(layout: Layout, present: Sequence[str]) -> bool:
    return any(set(keys(sign)) <= set(present) for sign in layout.signs)
