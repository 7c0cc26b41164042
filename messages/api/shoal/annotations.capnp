@0xa5db20fde298bbe4;
# How the fields of operations appear in JSON, in a URL's query and as flags.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

annotation nullable(field) :Void;
# JSON has null for 0, for NaN, for empty text and for a struct or a list that is not set.

annotation optional(field) :Void;
# JSON leaves the member out in those cases, and when it is false.

annotation unixTime(field) :Void;
# Seconds since 1970. JSON has "2024-01-31T09:00:00Z".

annotation byteSize(field) :Void;
# Bytes. It may be given as text, such as "64MB".

annotation duration(field) :Void;
# Milliseconds. It may be given as text, such as "1.5s".

annotation rawJson(field) :Void;
# Text that is JSON already, and appears as that value.

annotation flatten(field) :Void;
# A struct's fields appear among those of the struct that has it, unless it is not set. Anything else, such as
# a list, appears in place of the struct that has it.

annotation notInJson(field) :Void;
# JSON leaves it out, and it is not an option.

annotation jsonName(field, enumerant) :Text;
# In place of the name that is made from its own.

annotation commas(field) :Void;
# A list that may be given as one text, such as "a,b".

annotation keyed(field) :Void;
# A list of structs with two fields. JSON has an object, with the first as each name and the second as its value.

# Values that may be unknown or not given, where 0, false and empty text are values too. JSON has the value
# itself, or null if the field that holds it is not set.

struct MaybeCount {
  value @0 :UInt64 $flatten;
}

struct MaybeNumber {
  value @0 :Float64 $flatten;
}

struct MaybeFlag {
  value @0 :Bool $flatten;
}

struct MaybeText {
  value @0 :Text $flatten;
}
