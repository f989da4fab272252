// The formula's editor: colours, completion, the built-ins' docs, and errors in place.

import { autocompletion, closeBrackets, type Completion, type CompletionContext } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, StreamLanguage, syntaxHighlighting, syntaxTree } from "@codemirror/language";
import { setDiagnostics } from "@codemirror/lint";
import type { EditorState } from "@codemirror/state";
import { EditorView, hoverTooltip, keymap } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";

import { element, prose } from "./dom.ts";
import type { Builtin, Fault } from "./protocol.ts";

const NAME = /[A-Za-z_]\w*/;

const language = StreamLanguage.define({
  token(stream) {
    if (stream.eatSpace()) return null;
    const followsSpace = stream.sol() || /\s/.test(stream.string.charAt(stream.pos - 1));
    if (followsSpace && stream.match(/^#(\s.*|$)/)) return "comment";
    if (stream.match(/^'(\\.|[^'])*'?/)) return "string";
    if (stream.match(/^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?/i)) return "number";
    if (stream.match(NAME)) return stream.match(/^\s*\(/, false) ? "keyword" : "variableName";
    stream.next();
    return null;
  },
});

function describe({ name, signatures, doc }: Builtin): HTMLElement {
  const heading = element("code", { className: "signature" }, signatures.join("  ") || name);
  return element("div", { className: "builtin" }, heading, " ", ...prose(doc));
}

export function explain({ message, help }: Fault): HTMLElement {
  const advice = help.map((line) => element("div", { className: "help" }, "help: ", ...prose(line)));
  return element("div", {}, element("div", {}, ...prose(message)), ...advice);
}

export class Editor {
  private readonly view: EditorView;

  constructor(
    parent: HTMLElement,
    docs: HTMLElement,
    private readonly builtins: Builtin[],
    changed: () => void,
  ) {
    this.view = new EditorView({
      parent,
      // Tab is left alone, so that it moves on to the next control.
      extensions: [
        language,
        syntaxHighlighting(classHighlighter),
        history(),
        bracketMatching(),
        closeBrackets(),
        keymap.of([...defaultKeymap, ...historyKeymap]),
        autocompletion({ override: [(context) => this.complete(context)], icons: false }),
        hoverTooltip(({ state }, pos) => {
          const builtin = this.builtinAt(state, pos);
          return builtin ? { pos, create: () => ({ dom: describe(builtin) }) } : null;
        }),
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ "aria-label": "Formula" }),
        EditorView.updateListener.of(({ docChanged, selectionSet, state }) => {
          if (docChanged) changed();
          if (!docChanged && !selectionSet) return;
          const { head } = state.selection.main;
          const builtin = this.builtinAt(state, head) ?? this.enclosingCall(state, head);
          docs.replaceChildren(builtin ? describe(builtin) : "");
        }),
      ],
    });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  set text(insert: string) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  /** Underlines the place of a fault in the present text. */
  mark(fault: Fault | null): void {
    const { state } = this.view;
    const marks = [];
    if (fault?.span) {
      const to = Math.min(fault.span[1], state.doc.length);
      // A place without width, such as the end of the text, marks the character before it.
      const from = Math.max(0, Math.min(fault.span[0], to - 1));
      marks.push({ from, to, severity: "error" as const, message: fault.message, renderMessage: () => explain(fault) });
    }
    this.view.dispatch(setDiagnostics(state, marks));
  }

  private builtinAt(state: EditorState, position: number): Builtin | undefined {
    const word = state.wordAt(position);
    if (!word) return undefined;
    const name = state.sliceDoc(word.from, word.to);
    const isCall = state.sliceDoc(word.to, word.to + 1) === "(";
    const named = this.builtins.filter((builtin) => builtin.name === name);
    // Some names are both a variable and a function.
    return named.find(({ signatures }) => signatures.length > 0 === isCall) ?? named[0];
  }

  private enclosingCall(state: EditorState, position: number): Builtin | undefined {
    const before = state.sliceDoc(0, position);
    for (let at = position - 1, depth = 0; at >= 0; at--) {
      if (before[at] === ")") depth++;
      if (before[at] === "(" && depth-- === 0) return this.builtinAt(state, at);
    }
    return undefined;
  }

  private complete(context: CompletionContext) {
    const word = context.matchBefore(NAME);
    // One letter is most often a whole name, and Enter after it should start a line.
    if (!context.explicit && (word?.text.length ?? 0) < 2) return null;
    if (["comment", "string"].includes(syntaxTree(context.state).resolveInner(context.pos, -1).name)) return null;
    const options = this.builtins.map(
      (builtin): Completion => ({
        label: builtin.name,
        detail: builtin.signatures[0]?.slice(builtin.name.length) ?? "",
        info: () => describe(builtin),
      }),
    );
    const from = word?.from ?? context.pos;
    const others = `${context.state.sliceDoc(0, from)} ${context.state.sliceDoc(context.pos)}`;
    const ownNames = new Set(others.match(new RegExp(`\\b${NAME.source}`, "g")));
    for (const { name } of this.builtins) ownNames.delete(name);
    return { from, options: [...options, ...[...ownNames].map((label) => ({ label }))], validFor: /^\w*$/ };
  }
}
