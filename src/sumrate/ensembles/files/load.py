"""Channels from a file."""

import warnings
from collections.abc import Mapping

from sumrate.ensembles.files.paths import Paths
from sumrate.ensembles.files.reader import ChannelFile
from sumrate.ensembles.files.subset import Pick
from sumrate.model.channels import Channels
from sumrate.model.serving import ServingArgument


def load_channels(
    path: Paths,
    *,
    bs_to_user: str | None = None,
    bs_to_relay: str | None = None,
    relay_to_user: str | None = None,
    bs_to_ris: str | None = None,
    ris_to_user: str | None = None,
    serving_bs: ServingArgument = None,
    cluster_size: int | None = None,
    pick: Pick | None = None,
    draw_users: int | None = None,
    snapshots: int | None = None,
    seed: int = 0,
    data: Mapping[str, str] | None = None,
    estimate: Mapping[str, str] | None = None,
) -> Channels:
    """Read channels from .mat, .npz, .npy or HDF5 files, or from tables in text.

    path: a file; or a list or a pattern such as "drops/*.mat", whose snapshots follow each other.
    bs_to_user, bs_to_relay, relay_to_user, bs_to_ris, ris_to_user: a variable and its axes as the
        program that saved it shows them. An axis left out has size one. For example:

            H[user_antenna, bs_antenna, user, bs, snapshot]
            H{user, bs}[bs_antenna]     data.H[...]     links(user, bs).H[...]
            H[(user, user_antenna=2), bs_antenna]       two axes in one, the last the fastest
            complex(H_re, H_im)[...]    H[..., complex]     conj(H[...])
            db2mag(gain_db[user, snapshot]) * fading[snapshot, user, bs_antenna]
            los[user, bs_antenna] + k * nlos[snapshot, user, bs_antenna]      with a scalar k
            size[user, bs_antenna] * exp(1j * angle[user, bs_antenna])
            files{user}[bs_antenna]     files{user}.H[...]      one file for each user

        An axis named `path` is summed, with NaN as padding.
        Axes named `subcarrier` and `symbol` hold samples of one drop. They become consecutive
        snapshots of the result.
    serving_bs, cluster_size: as for `Channels`; or a mask in the file, such as `D[bs, user]`.
    pick: the indices to keep, from 0, by axis: `{"user": [0, 2]}`. `{"user": "reached"}` keeps
        the users whose channel is not all zeros.
    draw_users, seed: each snapshot draws this many different users from those of the file.
    snapshots: how many to take along the axis `snapshot`, or to draw, each with all its samples.
    data: further arrays for a scheme, such as `{"eve": "G[snapshot, :, :]"}`; `:` keeps an axis.
    estimate: by link, the string of what the transmitter knows of it; see `Channels`.

    This reads 10 snapshots of 3 users and 4 antennas:

    >>> np.savez("drops.npz", H=np.ones((4, 3, 10)))
    >>> channels = sumrate.load_channels("drops.npz", bs_to_user="H[bs_antenna, user, snapshot]")
    >>> channels.bs_to_user.shape
    (10, 3, 1, 1, 4)
    """
    links = {"bs_to_user": bs_to_user, "bs_to_relay": bs_to_relay, "relay_to_user": relay_to_user}
    links |= {"bs_to_ris": bs_to_ris, "ris_to_user": ris_to_user}
    file = ChannelFile(
        path,
        links,
        serving_bs,
        pick,
        draw_users,
        snapshots,
        seed,
        cluster_size=cluster_size,
        data=data,
        estimate=estimate,
    )
    for doubt in (*file.doubts, *file.draw_doubts()):
        warnings.warn(doubt, stacklevel=2)
    return file.read(range(file.snapshots))
