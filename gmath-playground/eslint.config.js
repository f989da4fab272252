import eslint from "@eslint/js";
import typescript from "typescript-eslint";

const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default typescript.config({ ignores: ["dist"] }, eslint.configs.recommended, typescript.configs.strict, {
  rules: {
    "no-restricted-properties": ["error", ...markup.map((property) => ({ property, message: "Text stays text." }))],
  },
});
