"""Made-up shops whose truth is known, for judging a plan by what it would really earn."""

from rebatelab.course.shops.history import Situation
from rebatelab.course.shops.markets import audit, promotions, shelves, slow_sellers
from rebatelab.course.shops.situations import SITUATIONS, MadeUpShop, make_shop
