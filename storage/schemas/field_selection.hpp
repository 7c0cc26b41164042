#pragma once

#include <span>
#include <unordered_map>

#include "storage/schemas/data_type.hpp"

namespace shoal {

/// Some of a value's fields, named as a search names them: in any case, with dots between the levels, and
/// with nothing for an array's elements.
class FieldSelection {
 public:
  /// `names` have commas between them, and must outlive the selection.
  static Result<FieldSelection> parse(std::string_view names);

  /// A JSON object that check_json() has passed, with only those fields. It takes time in proportion to its
  /// size.
  std::string pick(std::string_view object) const;

  /// Refuses a name that no value of any of these types could have.
  Result<> check(std::span<const DataType* const> types) const;

 private:
  /// The names form a tree, with a node for each part between dots. The root is 0.
  using Node = std::uint32_t;

  struct Name {
    std::string_view text;
    Node node = 0;
  };

  /// Where a member's name leads. It stops at a name that was selected, which covers all that is below it.
  std::optional<Node> descend(Node from, std::string_view member) const;
  /// Appends what is selected of `json`, and says whether anything was.
  bool pick(Node node, std::string_view json, std::string& out) const;
  /// Whether a value of these types can have something at each node.
  Result<std::vector<bool>> reach(std::span<const DataType* const> types) const;

  std::vector<Name> names_;
  /// By the parent's number, followed by the part in lower case.
  std::unordered_map<std::u32string, Node> children_;
  std::vector<Node> parents_ = {0};
  std::vector<bool> is_selected_ = {false};
};

}  // namespace shoal
