"""The stages that tasks are made of. `compiled.stages` has a twin of each, for large batches."""

from relay_gym.channels.base import exponential as exponential
from relay_gym.model.links import in_g_order as in_g_order
from relay_gym.model.links import outcome_of as outcome_of
from relay_gym.model.links import pair_up as pair_up
from relay_gym.model.physics import link_rates as link_rates
from relay_gym.model.physics import network_rates as network_rates
from relay_gym.model.physics import targets_at as targets_at
from relay_gym.model.selection import forward as forward
from relay_gym.model.selection import select as select
from relay_gym.tasks.layout import decode_fractions as decode_fractions
from relay_gym.tasks.layout import decode_shares as decode_shares
from relay_gym.tasks.layout import observe_gains as observe_gains
from relay_gym.tasks.layout import observe_targets as observe_targets
