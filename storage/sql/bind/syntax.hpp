#pragma once

#include <pg_query/pg_query.pb-c.h>

#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <span>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

using SyntaxNode = PgQuery__Node;
using SyntaxNodes = std::span<SyntaxNode* const>;

/// The members of one of a node's lists.
#define SHOAL_NODES(owner, list) SyntaxNodes((owner).list, (owner).n_##list)

/// SQL text, and what PostgreSQL's parser made of it.
class SyntaxTree {
 public:
  /// Refuses text that is past the limits on size and nesting before the parser can overflow its stack.
  static Result<SyntaxTree> parse(std::string text);

  std::span<PgQuery__RawStmt* const> statements() const { return {tree_->stmts, tree_->n_stmts}; }

  /// The name of a table in FROM. The parser keeps only the start of a long one.
  std::string whole_name(const PgQuery__RangeVar& range) const;

  /// The error, with the line and column of a byte of the text. A negative `offset` is no place.
  Error at(int offset, const Error& error) const;
  Error unsupported(int offset, std::string_view what) const;

  template <class T>
  Result<T> at(int offset, Result<T> result) const {
    return result ? std::move(result) : at(offset, result.error());
  }

 private:
  Result<> check_nesting() const;

  std::string text_;
  std::shared_ptr<PgQuery__ParseResult> tree_;
};

/// Where a node starts in the text, or -1.
int offset_of(const SyntaxNode& node);
int offset_of(const PgQuery__SelectStmt& select);

/// What to call a kind of node that is refused.
std::string name_of_construct(const SyntaxNode& node);

Error nested_too_deeply();

/// The last part of a name such as `pg_catalog.int4`.
std::string_view last_name(SyntaxNodes parts);

/// A type as it was written.
struct WrittenType {
  SqlType type;
  std::optional<unsigned> precision;  ///< A numeric's digits, a text's characters or an integer's bits.
};

Result<WrittenType> read_type_name(const PgQuery__TypeName& name);

}  // namespace shoal
