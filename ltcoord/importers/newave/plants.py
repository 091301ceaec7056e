"""A hydro plant as the deck describes it: its entry in HIDR.DAT, its modifications and its expansion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H, MW_PER_M3S_M
from ltcoord.importers.newave.deck import Deck, rows_of_plant, unique_names
from ltcoord.importers.newave.modifications import Modification, read_modifications

_MONTHS = ("JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ")
_SETS = range(1, 6)  # of alike machines
_LEVEL_COLUMNS = [f"a{power}_volume_cota" for power in range(5)]
_AREA_COLUMNS = [f"a{power}_cota_area" for power in range(5)]
_LOSS_IN_PERCENT = 1  # of the head; the types 0 and 2 are in m
# The register's columns that a keyword's values replace.
_REPLACED = {
    "NUMCNJ": ["numero_conjuntos_maquinas"],
    "PRODESP": ["produtibilidade_especifica"],
    "TEIF": ["teif"],
    "IP": ["ip"],
    "PERDHIDR": ["perdas"],
    "VAZMIN": ["vazao_minima_historica"],
    "VOLCOTA": _LEVEL_COLUMNS,
    "COTAREA": _AREA_COLUMNS,
}


@dataclass(frozen=True)
class Turbine:
    """All the machines that a plant has at the start, or one machine that enters later."""

    name: str
    capacity_mw: float
    max_m3s: float
    first_month: pd.Timestamp


@dataclass(frozen=True)
class HydroPlant:
    """A real plant. Arrays have a figure for each month of the horizon."""

    deck: Deck
    code: int
    name: str
    below: str  # the name of the next plant down the river, or blank
    register: dict[str, Any]  # its entry in HIDR.DAT, with the undated modifications applied
    modifications: list[Modification]
    initial_percent: float  # of the active storage
    is_built: Flags  # from the month after its dead storage has been filled
    filling_m3s: Floats  # what that filling takes from the river
    turbines: list[Turbine]

    def dated(self, keyword: str, usual: float) -> Floats:
        """A dated keyword's figure in each month. Volumes are in hm³."""
        changes = [
            (record.start, _in_own_unit(self.register, record))
            for record in self.modifications
            if record.keyword == keyword
        ]
        return self.deck.by_month(changes, usual)

    def has(self, keyword: str) -> bool:
        return any(record.keyword == keyword for record in self.modifications)

    @property
    def min_hm3(self) -> float:
        return float(self.register["volume_minimo"])

    @property
    def max_hm3(self) -> float:
        return float(self.register["volume_maximo"]) if self.is_built.any() else self.min_hm3

    @property
    def has_storage(self) -> bool:
        return self.max_hm3 > self.min_hm3

    @property
    def initial_hm3(self) -> float:
        volume_hm3 = round(self.min_hm3 + self.initial_percent / 100 * (self.max_hm3 - self.min_hm3), 6)
        return min(max(volume_hm3, self.min_hm3), self.max_hm3)

    @cached_property
    def flood_limit_hm3(self) -> Floats:
        return self.dated("VMAXT", self.max_hm3).round(3).clip(self.min_hm3, self.max_hm3)

    @property
    def has_stated_level(self) -> bool:
        """Whether CMONT sets its forebay level, as it may at a plant that does not store from month to month."""
        return self.has("CMONT") and not (self.has_storage and self.register["tipo_regulacao"] == "M")

    @property
    def stated_level_m(self) -> Floats:
        full_m = polyval(self.max_hm3, [self.register[column] for column in _LEVEL_COLUMNS])
        return self.dated("CMONT", float(full_m))

    @property
    def level_coefficients(self) -> list[float]:
        """The forebay level in m as a polynomial in the volume in hm³, from the constant up."""
        if self.has_stated_level:
            return [round(float(self.stated_level_m.mean()), 3), 0, 0, 0, 0]
        return [self.register[column] for column in _LEVEL_COLUMNS]

    def area_km2(self, volume_hm3: float) -> float:
        level_m = polyval(volume_hm3, self.level_coefficients)
        area_km2 = polyval(level_m, [self.register[column] for column in _AREA_COLUMNS])
        return round(max(float(area_km2), 0), 3) if self.is_built.any() else 0

    @property
    def evaporation_mm_per_day(self) -> Floats:
        months = self.deck.months
        monthly_mm = np.array([self.register[f"evaporacao_{_MONTHS[month - 1]}"] for month in months.month])
        return np.where(self.is_built, monthly_mm / months.days_in_month, 0).round(4)

    @property
    def tailwater_m(self) -> Floats:
        return self.dated("CFUGA", self.register["canal_fuga_medio"])

    @property
    def mean_tailwater_m(self) -> float:
        return round(float(self.tailwater_m.mean()), 3)

    @property
    def head_loss_m(self) -> float:
        return 0 if self.register["tipo_perda"] == _LOSS_IN_PERCENT else float(self.register["perdas"])

    @property
    def efficiency(self) -> float:
        """The turbines' efficiency, which includes a loss that is given in percent of the head."""
        efficiency = float(self.register["produtibilidade_especifica"]) / MW_PER_M3S_M
        if self.register["tipo_perda"] == _LOSS_IN_PERCENT:
            efficiency *= 1 - self.register["perdas"] / 100
        return round(efficiency, 6)

    @property
    def availability(self) -> float:
        """The share of the machines that neither forced (TEIF) nor planned (IP) outages take."""
        return float((1 - self.register["teif"] / 100) * (1 - self.register["ip"] / 100))

    def mw_per_m3s(self, volume_hm3: float) -> float:
        """The power that a turbined m³/s gives at this volume."""
        head_m = polyval(volume_hm3, self.level_coefficients) - self.mean_tailwater_m - self.head_loss_m
        return MW_PER_M3S_M * self.efficiency * float(head_m)

    def full_power_mw(self, turbine: Turbine) -> float:
        """The most that a turbine gives when the reservoir is full, before outages."""
        return min(turbine.capacity_mw, self.mw_per_m3s(self.max_hm3) * turbine.max_m3s)


def read_plants(deck: Deck, configuration: pd.DataFrame, real: pd.DataFrame) -> list[HydroPlant]:
    """The real plants, in the order of CONFHD.DAT. `configuration` holds the others too."""
    names = unique_names(real)
    registers = deck.table("hidr", "cadastro")
    modifications = read_modifications(deck, unique_names(configuration))
    for code in sorted(set(modifications) - set(configuration.codigo_usina)):
        deck.leave_out("modif", "records of plants that are not in the configuration", f"plant {code}")
    plants = []
    for row in real.itertuples():
        code = row.codigo_usina
        name = names[code]
        if code not in registers.index or not registers.nome_usina[code].strip():
            raise deck.error("hidr", f"has no plant {code}, which is {name}. Give the register of this deck.")
        records = modifications.get(code, [])
        if not row.usina_modificada > 0:
            for record in records:
                what = f"{record.keyword} of plants that {deck.file_name('confhd')} does not mark as modified"
                deck.leave_out("modif", what, name)
            records = []
        register = _modified(registers.loc[code], records)
        if register["tipo_perda"] not in (0, 1, 2):
            raise deck.error("hidr", f"gives {name} losses of the unknown type {register['tipo_perda']}. Give 1 or 2.")
        is_new = row.usina_existente == "NE"
        expansion = rows_of_plant(deck.table("exph", "expansoes", needed=False), code)
        is_built, filling_m3s = _filling(deck, expansion, register["volume_minimo"], is_new)
        plant = HydroPlant(
            deck=deck,
            code=code,
            name=name,
            below=names.get(row.below, ""),
            register=register,
            modifications=records,
            initial_percent=row.volume_inicial_percentual if is_built[0] else 0,
            is_built=is_built,
            filling_m3s=filling_m3s,
            turbines=_turbines(deck, name, register, expansion, is_new),
        )
        plants.append(plant)
    return plants


def _modified(entry: pd.Series, records: list[Modification]) -> dict[str, Any]:
    """A plant's entry in the register, with the undated modifications applied."""
    # The register holds single precision, whose further digits are noise.
    original = {column: float(f"{value:.7g}") if isinstance(value, float) else value for column, value in entry.items()}
    register = dict(original)
    for record in records:
        values = record.values
        if record.keyword in _REPLACED:
            register.update(zip(_REPLACED[record.keyword], values, strict=True))
        elif record.keyword == "VOLMIN":
            register["volume_minimo"] = _in_own_unit(original, record)
        elif record.keyword == "VOLMAX":
            register["volume_maximo"] = _in_own_unit(original, record)
        elif record.keyword == "NUMMAQ":
            register[f"maquinas_conjunto_{values[1]:.0f}"] = values[0]
        elif record.keyword in ("POTEFE", "POTEF"):
            register[f"potencia_nominal_conjunto_{values[1]:.0f}"] = values[0]
        elif record.keyword == "COEFEVAP":
            register[f"evaporacao_{_MONTHS[int(values[1]) - 1]}"] = values[0]
    return register


def _in_own_unit(register: dict[str, Any], record: Modification) -> float:
    """A record's first figure, with a percentage of the active storage turned into hm³."""
    if not record.is_percent:
        return record.values[0]
    active_hm3 = register["volume_maximo"] - register["volume_minimo"]
    return float(register["volume_minimo"] + record.values[0] / 100 * active_hm3)


def _filling(deck: Deck, expansion: pd.DataFrame, dead_hm3: float, is_new: bool) -> tuple[Flags, Floats]:
    """The months in which a reservoir exists, and the m³/s that fill its dead storage evenly before them."""
    months = deck.months
    no_flow_m3s = np.zeros(len(months))
    if not is_new or expansion.empty:
        return np.full(len(months), not is_new), no_flow_m3s
    fillings = expansion.dropna(subset="data_inicio_enchimento")
    if fillings.empty:
        return np.asarray(months >= expansion.data_entrada_operacao.min()), no_flow_m3s
    filling = fillings.fillna({"duracao_enchimento": 0, "volume_morto": 0}).iloc[0]
    end = filling.data_inicio_enchimento + pd.DateOffset(months=int(filling.duracao_enchimento))
    start = max(filling.data_inicio_enchimento, months[0])
    is_built = np.asarray(months >= end)
    if end <= start:
        return is_built, no_flow_m3s
    lacking_hm3 = dead_hm3 * (1 - filling.volume_morto / 100)
    flow_m3s = lacking_hm3 / (HM3_PER_M3S_H * 24 * (end - start).days)
    return is_built, np.where((months >= start) & ~is_built, flow_m3s, 0)


def _turbines(deck: Deck, name: str, register: dict[str, Any], expansion: pd.DataFrame, is_new: bool) -> list[Turbine]:
    """One turbine for the machines in service, and one for each machine that enters within the horizon."""
    sets = [number for number in _SETS if number <= register["numero_conjuntos_maquinas"] and not is_new]
    counts = {number: register[f"maquinas_conjunto_{number}"] for number in sets}
    capacity_mw = sum(count * register[f"potencia_nominal_conjunto_{number}"] for number, count in counts.items())
    max_m3s = sum(count * register[f"vazao_nominal_conjunto_{number}"] for number, count in counts.items())
    turbines = [Turbine(name, capacity_mw, max_m3s, deck.months[0])]
    if len(expansion):
        machines = expansion[expansion.potencia_instalada.notna() | expansion.data_entrada_operacao.notna()]
        machines = machines[~(machines.data_entrada_operacao > deck.months[-1])]
        figures = ["data_entrada_operacao", "potencia_instalada", "maquina_entrada", "conjunto_maquina_entrada"]
        deck.check_filled("exph", machines, figures)
        for machine in machines.itertuples():
            number = int(machine.conjunto_maquina_entrada)
            if number not in _SETS:
                raise deck.error("exph", f"puts a machine of {name} in set {number}. Give a set from 1 to 5.")
            turbine = Turbine(
                name=f"{name} {number}.{machine.maquina_entrada:.0f}",
                capacity_mw=machine.potencia_instalada,
                max_m3s=register[f"vazao_nominal_conjunto_{number}"],
                first_month=max(machine.data_entrada_operacao, deck.months[0]),
            )
            turbines.append(turbine)
    return [turbine for turbine in turbines if turbine.capacity_mw > 0]
