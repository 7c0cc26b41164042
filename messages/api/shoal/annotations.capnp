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
# A struct's fields appear among those of the struct that has it. A list appears in place of that struct.

annotation notInJson(field) :Void;
# JSON leaves it out.

struct MaybeCount {
  # A number that may be unknown, where 0 is a number too. JSON has the number itself, or null if the field
  # that holds this is not set.

  value @0 :UInt64;
}
