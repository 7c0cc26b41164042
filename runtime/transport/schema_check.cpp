#include "runtime/transport/schema_check.hpp"

#include <kj/debug.h>

#include <cstring>

namespace shoal {
namespace {

capnp::ElementSize size_of(capnp::Type number) {
  if (number.isUInt8() || number.isInt8()) return capnp::ElementSize::BYTE;
  if (number.isUInt16() || number.isInt16() || number.isEnum()) return capnp::ElementSize::TWO_BYTES;
  if (number.isUInt32() || number.isInt32() || number.isFloat32()) return capnp::ElementSize::FOUR_BYTES;
  KJ_REQUIRE(number.isUInt64() || number.isInt64() || number.isFloat64(),
             "no check is written for lists of this type");
  return capnp::ElementSize::EIGHT_BYTES;
}

template <class Element>
void read_each(capnp::AnyPointer::Reader pointer) {
  for (const auto element : pointer.getAs<capnp::List<Element>>()) (void)element;
}

}  // namespace

SchemaCheck::SchemaCheck(capnp::StructSchema schema)
    : discriminant_offset_(schema.getProto().getStruct().getDiscriminantOffset()) {
  for (const auto field : schema.getFields()) {
    const capnp::Type type = field.getType();
    if (!type.isText() && !type.isData() && !type.isStruct() && !type.isList()) continue;
    KJ_REQUIRE(field.getProto().isSlot(), "no check is written for groups");
    Pointer& pointer = pointers_.emplace_back(lay_out(type));
    pointer.index = field.getProto().getSlot().getOffset();
    if (const auto value = field.getProto().getDiscriminantValue();
        value != capnp::schema::Field::NO_DISCRIMINANT) {
      pointer.discriminant = value;
    }
  }
}

SchemaCheck::Pointer SchemaCheck::lay_out(capnp::Type type) {
  Pointer pointer;
  const capnp::Type element = type.isList() ? type.asList().getElementType() : type;
  if (element.isStruct()) {
    pointer.sort = type.isList() ? Sort::structs : Sort::one_struct;
    pointer.inner.emplace_back(element.asStruct());
  } else if (element.isList()) {
    pointer.sort = Sort::lists;
    pointer.inner_list.push_back(lay_out(element));
  } else if (element.isText()) {
    pointer.sort = type.isList() ? Sort::texts : Sort::text;
  } else if (element.isData()) {
    pointer.sort = type.isList() ? Sort::datas : Sort::data;
  } else if (element.isBool()) {
    pointer.sort = Sort::bits;
  } else {
    pointer.sort = Sort::numbers;
    pointer.number_size = size_of(element);
  }
  return pointer;
}

void SchemaCheck::check_struct(capnp::AnyStruct::Reader reader, std::uint64_t& elements_left) const {
  const auto data = reader.getDataSection();
  const auto pointers = reader.getPointerSection();
  std::uint16_t discriminant = 0;
  if (const std::size_t at = discriminant_offset_ * sizeof discriminant;
      at + sizeof discriminant <= data.size()) {
    std::memcpy(&discriminant, data.begin() + at, sizeof discriminant);
  }
  for (const Pointer& expected : pointers_) {
    if (expected.index >= pointers.size() || expected.discriminant.value_or(discriminant) != discriminant)
      continue;
    if (!pointers[expected.index].isNull()) check_pointer(expected, pointers[expected.index], elements_left);
  }
}

void SchemaCheck::check_pointer(const Pointer& expected, capnp::AnyPointer::Reader pointer,
                                std::uint64_t& elements_left) {
  switch (expected.sort) {
    case Sort::text:
      return (void)pointer.getAs<capnp::Text>();
    case Sort::data:
      return (void)pointer.getAs<capnp::Data>();
    case Sort::texts:
      return read_each<capnp::Text>(pointer);
    case Sort::datas:
      return read_each<capnp::Data>(pointer);
    case Sort::bits:
      return (void)pointer.getAs<capnp::List<bool>>();
    // NOLINTBEGIN(bugprone-suspicious-semicolon): it is inside KJ_REQUIRE.
    case Sort::numbers:
      KJ_REQUIRE(pointer.getAs<capnp::AnyList>().getElementSize() == expected.number_size,
                 "a list has the wrong type");
      return;
    case Sort::lists:
      KJ_REQUIRE(pointer.getAs<capnp::AnyList>().getElementSize() == capnp::ElementSize::POINTER,
                 "a list has the wrong type");
      for (const auto item : pointer.getAs<capnp::AnyList>().as<capnp::List<capnp::AnyStruct>>()) {
        const auto list = item.getPointerSection()[0];
        if (!list.isNull()) check_pointer(expected.inner_list.front(), list, elements_left);
      }
      return;
    case Sort::one_struct:
      return expected.inner.front().check_struct(pointer.getAs<capnp::AnyStruct>(), elements_left);
    case Sort::structs:
      const auto list = pointer.getAs<capnp::AnyList>().as<capnp::List<capnp::AnyStruct>>();
      KJ_REQUIRE(pointer.getAs<capnp::AnyList>().getElementSize() == capnp::ElementSize::INLINE_COMPOSITE,
                 "a list has the wrong type");
      // A list of empty structs can claim more elements than its message has bytes.
      KJ_REQUIRE(list.size() <= elements_left, "a list is longer than its message");
      // NOLINTEND(bugprone-suspicious-semicolon)
      elements_left -= list.size();
      for (const auto item : list) expected.inner.front().check_struct(item, elements_left);
  }
}

}  // namespace shoal
