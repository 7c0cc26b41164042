#include "storage/schemas/protobuf_exactness.hpp"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>
#include <google/protobuf/unknown_field_set.h>
#include <google/protobuf/util/field_comparator.h>

#include <algorithm>
#include <cmath>

#include "storage/base/text.hpp"

namespace shoal {
namespace {

using ProtobufField = google::protobuf::FieldDescriptor;
using ProtobufMessage = google::protobuf::Message;

bool is_exact_message(const ProtobufMessage& message, int depth);

/// The library loses the sign of a zero and the bits of a NaN, and may round at the ends of a float's range.
bool is_ordinary_real(double number) {
  return number == 0 ? !std::signbit(number) : std::abs(number) > 1e-15 && std::abs(number) < 1e15;
}

/// `index` is -1 for a field that is not repeated.
bool is_exact_value(const ProtobufMessage& message, const ProtobufField* field, int index, int depth) {
  const google::protobuf::Reflection& read = *message.GetReflection();
  const bool is_single = index < 0;
  std::string storage;
  switch (field->type()) {
    case ProtobufField::TYPE_GROUP:
      return false;
    case ProtobufField::TYPE_MESSAGE:
      return is_exact_message(
          is_single ? read.GetMessage(message, field) : read.GetRepeatedMessage(message, field, index),
          depth + 1);
    case ProtobufField::TYPE_DOUBLE:
      return is_ordinary_real(is_single ? read.GetDouble(message, field)
                                        : read.GetRepeatedDouble(message, field, index));
    case ProtobufField::TYPE_FLOAT:
      return is_ordinary_real(is_single ? read.GetFloat(message, field)
                                        : read.GetRepeatedFloat(message, field, index));
    case ProtobufField::TYPE_STRING:
      return is_utf8(is_single ? read.GetStringReference(message, field, &storage)
                               : read.GetRepeatedStringReference(message, field, index, &storage));
    case ProtobufField::TYPE_ENUM:
      return field->enum_type()->full_name() != "google.protobuf.NullValue" &&
             field->enum_type()->FindValueByNumber(
                 is_single ? read.GetEnumValue(message, field)
                           : read.GetRepeatedEnumValue(message, field, index)) != nullptr;
    default:
      return true;
  }
}

bool repeats_last_map_key(const ProtobufMessage& message, const ProtobufField* map, int index) {
  const google::protobuf::Reflection& read = *message.GetReflection();
  google::protobuf::util::DefaultFieldComparator comparator;
  return comparator.Compare(read.GetRepeatedMessage(message, map, index - 1),
                            read.GetRepeatedMessage(message, map, index), map->message_type()->map_key(), -1,
                            -1, nullptr) == google::protobuf::util::FieldComparator::SAME;
}

bool is_exact_message(const ProtobufMessage& message, int depth) {
  using google::protobuf::Descriptor;
  constexpr int depth_max = 8;
  const google::protobuf::Reflection& read = *message.GetReflection();
  const auto known = message.GetDescriptor()->well_known_type();
  if (known != Descriptor::WELLKNOWNTYPE_UNSPECIFIED && known != Descriptor::WELLKNOWNTYPE_TIMESTAMP)
    return false;
  if (depth > depth_max || !read.GetUnknownFields(message).empty()) return false;
  std::vector<const ProtobufField*> fields;
  read.ListFields(message, &fields);
  return std::ranges::all_of(fields, [&](const ProtobufField* field) {
    if (field->is_extension()) return false;
    if (!field->is_repeated()) return is_exact_value(message, field, -1, depth);
    for (int index = 0, count = read.FieldSize(message, field); index < count; ++index) {
      if (!is_exact_value(message, field, index, depth)) return false;
      if (index > 0 && field->is_map() && repeats_last_map_key(message, field, index)) return false;
    }
    return true;
  });
}

}  // namespace

bool has_ambiguous_json_names(const google::protobuf::Descriptor& type) {
  for (int index = 0; index < type.field_count(); ++index) {
    const ProtobufField* named = type.FindFieldByName(type.field(index)->json_name());
    if (named != nullptr && named != type.field(index)) return true;
  }
  for (int index = 0; index < type.nested_type_count(); ++index) {
    if (has_ambiguous_json_names(*type.nested_type(index))) return true;
  }
  return false;
}

bool is_exact_in_json(const google::protobuf::Message& message) {
  return is_exact_message(message, 1);
}

}  // namespace shoal
