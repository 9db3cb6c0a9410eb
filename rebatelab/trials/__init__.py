"""Campaigns that measure themselves: the draw, the schedule, the estimator, and steering."""

from rebatelab.trials.books import Books, Measured, books_of, summed_up
from rebatelab.trials.draw import TrialDesign
from rebatelab.trials.estimator import Estimate
from rebatelab.trials.gain import by_draw
from rebatelab.trials.keeping import keep_begun_schedules
from rebatelab.trials.learning import learn
from rebatelab.trials.panel import EARLIER, Panel, calendar_of, date_of
from rebatelab.trials.policies import Learner, LearnThenCommit, Paced, planned_rates
from rebatelab.trials.randomized_plan import full_plan
from rebatelab.trials.review import Review
from rebatelab.trials.schedule import Schedule, read_schedule
from rebatelab.trials.steering import in_progress, steer
