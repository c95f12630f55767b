"""Changing the settings of an environment that is in use, as a curriculum does."""

from typing import Any

from cacheenv.engine.variants import is_setting

__all__ = ["set_settings"]

ADVICE = "change settings with cacheenv.curriculum.set_settings(env, name=value)"


def set_settings(env: Any, /, **settings: Any) -> None:
    """Change settings for all later episodes, also those that an automatic reset starts.

    Episodes in play keep their settings. If a value is refused, nothing changes.

    Args:
        env: Any cacheenv environment, under any wrappers. It may also be one of Gymnasium's or
            Stable-Baselines3's own vector environments over such environments.
        **settings: New values, such as `zipf=1.2`. They must leave the spaces as they are.

    Raises:
        TypeError: A name is not a setting, or a value has the wrong type.
        ValueError: A value is out of range, or would change the spaces.
    """
    core = getattr(env, "unwrapped", env)
    if isinstance(core, LiveSettings):
        core._set_settings(settings)
        return
    call_each = getattr(core, "env_method", None) or getattr(core, "call", None)
    if call_each is None:
        raise TypeError(f"set_settings needs a cacheenv environment, not {env!r}")
    for error in call_each("_try_settings", settings):
        if error is not None:
            raise error


class LiveSettings:
    """An environment whose settings can change. It has a `scenario`, and `_set_settings`.

    The libraries' ways to set an attribute change the setting of that name, as `set_settings` does.
    """

    def _set_settings(self, settings: dict[str, Any]) -> None:
        raise NotImplementedError

    def _try_settings(self, settings: dict[str, Any]) -> Exception | None:
        """Return the error, if any. Raising it would end a library's worker process."""
        try:
            self._set_settings(settings)
        except (TypeError, ValueError, OSError) as error:
            return error
        return None

    def _is_setting(self, name: str) -> bool:
        scenario = getattr(self, "scenario", None)
        return scenario is not None and is_setting(scenario, name)

    def __setattr__(self, name: str, value: Any) -> None:
        # A user's subclass may have an attribute of its own that is named like a setting.
        if name[0] != "_" and self.__module__.startswith("cacheenv.") and self._is_setting(name):
            self._set_settings({name: value})
        else:
            super().__setattr__(name, value)


class LiveSettingsEnv(LiveSettings):
    """`LiveSettings` for a `gym.Env`, whose wrappers pass attributes down to it."""

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set a setting from the next reset on, or else an attribute. Return whether it was set.

        Args:
            name: The setting or attribute.
            value: Its new value.
            force: Whether to create an attribute that does not exist.
        """
        if not hasattr(self, name) and self._is_setting(name):
            self._set_settings({name: value})
            return True
        return super().set_wrapper_attr(name, value, force=force)  # type: ignore[misc]

    def get_wrapper_attr(self, name: str) -> Any:
        """The value of an attribute, or else of a setting.

        Args:
            name: The attribute or setting.
        """
        own: Any = self
        return getattr(
            own.scenario if self._is_setting(name) and not hasattr(own, name) else own, name
        )
