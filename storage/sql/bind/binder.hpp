#pragma once

#include <deque>

#include <shoal/errors.hpp>
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/bind/scope.hpp"
#include "storage/sql/bind/syntax.hpp"
#include "storage/sql/expr/typing.hpp"

namespace shoal {

/// Gives a syntax tree its meaning: finds what each name stands for, checks types, and makes blocks.
/// Each group of methods is defined in the file that its comment names.
class Binder {
 public:
  Binder(const SyntaxTree& syntax, const FindTable& find_table, const FindStore& find_store,
         std::int64_t now_us)
      : syntax_(syntax), find_table_(find_table), find_store_(find_store), now_us_(now_us) {}

  Result<Selection> bind_select(const PgQuery__SelectStmt& select, Scope* parent,
                                Correlation* correlation = nullptr);

  ColumnMaker& maker() { return maker_; }
  /// The results of SELECTs that were written as casts, even those that need no work.
  const ColumnIds& cast_results() const { return cast_results_; }

 private:
  /// Rows, and the names for their columns.
  struct Source {
    Flow flow;
    VisibleColumns columns;
  };

  /// A SELECT's expressions, as they are rewritten from step to step.
  struct Clauses {
    std::vector<std::string> names;
    Exprs targets;
    ExprPointer where;
    Exprs groups;
    ExprPointer having;
    std::vector<SortKey> order;
    Exprs domain;
    /// Which of the targets were written as casts.
    std::set<std::size_t> casts;

    /// Those that are evaluated after grouping.
    std::vector<ExprPointer*> late();
  };

  struct Subquery {
    enum class Kind { scalar, exists, any };

    Kind kind;
    Selection selection;
    Correlation correlation;
    /// For `any`: compares `operand` with the selection's column. The operand is the node's last argument.
    ExprPointer test;
    ExprPointer operand;
    /// What has taken its place, once it has been joined.
    ExprPointer result;
  };

  /// Counts a level of nesting while it lives.
  class Descent;

  // select.cpp
  Result<> check_clauses(const PgQuery__SelectStmt& select) const;
  Result<> bind_ctes(const PgQuery__WithClause& with, Scope& scope);
  Result<Flow> bind_body(const PgQuery__SelectStmt& select, Scope& scope, Clauses& clauses);
  Result<> bind_targets(SyntaxNodes targets, Scope& scope, Clauses& clauses);
  Result<ExprPointer> bind_key(const SyntaxNode& node, Scope& scope, const Clauses& clauses,
                               bool prefers_output);
  Result<> bind_order(SyntaxNodes order, Scope& scope, Clauses& clauses);
  Result<std::optional<std::uint64_t>> bind_count(const SyntaxNode* node, std::string_view clause);
  Result<> apply_distinct(Flow& flow, Clauses& clauses);
  Result<Selection> end_select(const PgQuery__SelectStmt& select, Flow flow, Clauses& clauses);

  // sources.cpp
  Result<Source> bind_from(SyntaxNodes items, Scope& scope);
  Result<Source> bind_source(const SyntaxNode& node, Scope& scope);
  Result<Source> bind_table(const PgQuery__RangeVar& range, Scope& scope);
  Result<Relation> find_relation(const PgQuery__RangeVar& range) const;
  Result<Source> bind_join(const PgQuery__JoinExpr& join, Scope& scope);
  Result<Exprs> bind_using(const PgQuery__JoinExpr& join, Source& left, Source& right,
                           VisibleColumns& merged);
  Source read_selection(const Selection& selection, const std::string& name);

  // set_operations.cpp
  Result<Source> bind_set_operation(const PgQuery__SelectStmt& select, Scope& scope);
  Result<Source> bind_values(SyntaxNodes rows, Scope& scope);
  Result<std::vector<BlockPointer>> align(std::vector<Flow> flows, const std::vector<Exprs>& values,
                                          std::string_view what);

  // expressions.cpp
  Result<ExprPointer> bind_expr(const SyntaxNode& node, Scope& scope);
  /// As bind_expr(), for a place where an interval cannot stand.
  Result<ExprPointer> bind_value(const SyntaxNode& node, Scope& scope);
  Result<ExprPointer> bind_condition(const SyntaxNode& node, Scope& scope, std::string_view clause);
  Result<Exprs> bind_values_of(SyntaxNodes nodes, Scope& scope);
  Result<ExprPointer> bind_node(const SyntaxNode& node, Scope& scope);
  Result<ExprPointer> bind_operator(const PgQuery__AExpr& node, Scope& scope);
  Result<ExprPointer> bind_logic(const PgQuery__BoolExpr& node, Scope& scope);
  Result<ExprPointer> bind_case(const PgQuery__CaseExpr& node, Scope& scope);
  Result<ExprPointer> bind_call(const PgQuery__FuncCall& call, Scope& scope);

  // aggregates.cpp
  static bool is_aggregate(std::string_view name);
  Result<ExprPointer> bind_aggregate(const PgQuery__FuncCall& call, Scope& scope);
  Result<> apply_grouping(Flow& flow, Scope& scope, Clauses& clauses);

  // subqueries.cpp
  Result<ExprPointer> bind_subquery(const PgQuery__SubLink& link, Scope& scope);
  /// Joins the subqueries in `expr` to the flow, and gives the expression in terms of their columns.
  ExprPointer join_subqueries(Flow& flow, const ExprPointer& expr);
  void apply_condition(Flow& flow, const ExprPointer& condition);
  ExprPointer join_subquery(Flow& flow, const Expr& node, bool may_ignore_nulls);
  ExprPointer join_mark(Flow& flow, Subquery& subquery, const Exprs& args, bool may_lift);
  Exprs join_summary(Flow& flow, const Subquery& subquery, const Exprs& args, AggregateKind kind);
  void fill_domain(Flow& flow, Subquery& subquery, const Exprs& args);

  const SyntaxTree& syntax_;
  const FindTable& find_table_;
  const FindStore& find_store_;
  std::int64_t now_us_;
  ColumnMaker maker_;
  ColumnIds cast_results_;
  std::deque<Subquery> subqueries_;
  std::size_t depth_ = 0;
  std::size_t outer_joins_ = 0;
};

class Binder::Descent {
 public:
  explicit Descent(Binder& binder) : depth_(++binder.depth_) {}
  ~Descent() { --depth_; }

  Result<> check() const;

 private:
  std::size_t& depth_;
};

}  // namespace shoal
