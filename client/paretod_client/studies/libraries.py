"""What a study needs beyond the light distribution."""

from paretod_client.installation import require_libraries


def require_study_libraries() -> None:
    require_libraries("comparing algorithms", "scipy", "moocore")
