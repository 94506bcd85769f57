"""What a column's name says of its use. Each pattern is matched against the whole name."""

import re

_NUMBERED = r"([_ .-]?(id|idx|index|no\.?|nr\.?|num|number|#))?"
_UNIT = r"( ?[(\[].*|_(s|sec|secs|ms|us|ns|ps|min|h))?"

RUN = re.compile(
    rf"(?i)[.\[]?(chain|run|rep|repl|replica|replicat(e|ion)|repetition|trial|walker|seed){_NUMBERED}(__|\])?"
)
GROUP = re.compile(r"(?i)(rep|replication|replicate|run|chain|trial|cycle|batch)([_ ]?(no|number))?")
# Each may be a run of its own, or only a stretch of one long run.
OCCASION = re.compile(
    r"(?i)((sim\w*?|work)[_ ]?)?(day|date|night|week|month|year|season|shift|session|episode|game|round"
    rf"|experiment|sim|simulation|reali[sz]ation|path|trajectory){_NUMBERED}"
)
WEIGHT = re.compile(r"(?i)((sample|importance|stat\w*)[_ .]?)?(weights?|wt|wgt)|multiplicity")
LOG_POSTERIOR = re.compile(r"(?i)like|(minus|neg|-)?_?(log|ln)[_(]?(post|posterior|like|lkl|likelihood)\)?")
LOG_WEIGHT = re.compile(r"(?i)\.?(log|ln)[_ .(]?(w|wt|weights?)\)?")
SCENARIO = re.compile(rf"(?i)(scenario|config|configuration|policy){_NUMBERED}")
IDENTIFIER = re.compile(
    r"(?i:(.*[_. -])?id([_ ]?(no|number))?|index|unnamed: \d+|__index_level_\d+__|seed)|.*[a-z]I[dD]"
)
ENTITY = re.compile(rf"(?i)(customer|patient|job|entity|agent|vehicle|part){_NUMBERED}")
RADIO_IDENTIFIER = re.compile(r"(?i)imsi|rnti|lcid")
# What samplers write beside the draws: lp__ and its kin from Stan, and the dotted columns of R's posterior.
SAMPLER = re.compile(r"[A-Za-z]\w*__|\.(chain|iteration|draw)")

DRAW = re.compile(r"(?i)\.?(draw|iteration|iter)")
STEP = re.compile(rf"(?i)(\.?(draw|iteration|iter)|\[?(time_?)?step\]?|tick|sample){_NUMBERED}")
TIME = re.compile(
    r"(?i)(t|(env[._])?now|elapsed|date_?time"
    r"|(this\.)?((sim\w*?|event|elapsed|current|model)[_ .]?)?(time|clock)"
    rf"|time[_ ]?stamp)(/1)?{_UNIT}"
)
CUSTOMER_CLOCK = re.compile(r"(?i).*(arriv|depart|start|begin|finish|end|entr|exit).*")
# These start again only with a new run. A calendar's columns also come round within one.
CLOCK = re.compile(
    rf"{TIME.pattern}|(\.?(draw|iteration|iter)|\[?(time_?)?step\]?|tick|trial|sample|obs|observation"
    rf"|customer|job|entity|(arrival|departure)([_ ]?time)?){_NUMBERED}"
)
COUNTER = re.compile(
    r"(?i)#|i|n|t|no\.?|nr\.?|row|obs|observation|step|tick|iter|iteration|draw|period|customer|job|sample"
    r"|(sim\w*?[_ ]?)?(time|clock)( ?[(\[].*)?|timestamp|date|day|week|month|year|hour"
)
STOPWATCH = re.compile(r"(?i)(cpu|wall)([_ ]?(time|clock))?")
CALENDAR = re.compile(r"(?i).*(second|minute|hour|day|week|month|quarter|season|year|period|phase|slot).*")
DATE = re.compile(r"(?i)(.*[_ ])?(date|datum|timestamp|datetime)([_ ].*)?")
# These are read even when other columns are named as the measures.
TELLING = RUN, SCENARIO, CLOCK, DATE, OCCASION, WEIGHT

LEVEL = re.compile(
    r"(?i).*(queue|in.?system|level|inventory|stock|busy|in.?use|wip|occup|backlog|on.?hand).*"
)
PER_CUSTOMER = re.compile(
    r"(?i).*(wait(?!ing$)|delay|(?<!in.)service|sojourn|latency|duration|response|time).*"
)

# The two halves of a long table. The surer names come first.
SURE_NAME = re.compile(r"(?i)\.?(variable|var|metric|parameter|param|measure|statistic|stat|kpi)([_ ]?name)?")
NAMES_OF_VALUES = (
    re.compile(r"(?i)key|tag|(quantity|output|indicator|signal|series|vector|attribute)([_ ]?name)?"),
    re.compile(r"(?i)\.?name"),
)
VALUE = re.compile(r"(?i)\.?((variable|metric|parameter|measure)[_ ]?)?(values?|val)")
