#pragma once

#include <capnp/any.h>
#include <capnp/schema.h>

#include <cstdint>
#include <optional>
#include <vector>

namespace shoal {

/// Follows a struct's pointers as its typed reader would, so that a pointer of the wrong sort is found at
/// once and not by an actor. The schema is laid out beforehand, since Cap'n Proto's reflection is too slow
/// for every request.
class SchemaCheck {
 public:
  /// The schema must not contain itself, or have groups.
  explicit SchemaCheck(capnp::StructSchema schema);

  /// Throws kj::Exception, as a reader does. `words` is the size of the message.
  void check(capnp::AnyStruct::Reader reader, std::uint64_t words) const { check_struct(reader, words); }

 private:
  enum class Sort { text, data, one_struct, texts, datas, structs, lists, bits, numbers };

  struct Pointer {
    std::uint32_t index = 0;
    /// For a member of the union.
    std::optional<std::uint16_t> discriminant;
    Sort sort = Sort::data;
    capnp::ElementSize number_size = capnp::ElementSize::VOID;
    /// The check for the struct, or for each in the list.
    std::vector<SchemaCheck> inner;
    /// For each in a list of lists.
    std::vector<Pointer> inner_list;
  };

  static Pointer lay_out(capnp::Type type);
  void check_struct(capnp::AnyStruct::Reader reader, std::uint64_t& elements_left) const;
  static void check_pointer(const Pointer& expected, capnp::AnyPointer::Reader pointer,
                            std::uint64_t& elements_left);

  std::uint32_t discriminant_offset_ = 0;
  std::vector<Pointer> pointers_;
};

}  // namespace shoal
